// The supported Python versions. The spans and strings that these functions return are static.
#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string_view>

namespace flowgraph {

// The numeric values stay the same in later releases. They are not in order of age, so do not
// compare versions with `<`.
enum class PythonVersion : uint8_t { k3_14, k3_15, k3_13, k3_12, k3_11 };

// The version of a unit or a builder that names none.
inline constexpr PythonVersion kDefaultPythonVersion = PythonVersion::k3_14;

// Returns all versions, oldest first.
std::span<const PythonVersion> SupportedPythonVersions();

// Returns a name such as "3.14".
std::string_view PythonVersionName(PythonVersion version);
// The inverse of PythonVersionName(). Returns nullopt for any other text, such as "3.14.1".
std::optional<PythonVersion> PythonVersionFromName(std::string_view name);

// Returns whether Optimize() accepts units of that version, which is true for every enumerator.
bool HasOptimizer(PythonVersion version);

// Returns whether the result of Optimize() is identical to that of the version's own optimiser, as
// it is from 3.13 on. For older versions it behaves the same, but its instructions may differ.
bool MatchesCPython(PythonVersion version);

// Returns the CPython patch release that the library is tested against, such as "3.14.10".
std::string_view MatchedRelease(PythonVersion version);

}  // namespace flowgraph
