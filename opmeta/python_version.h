#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string_view>

namespace flowgraph {

// The values never change, and so say nothing about which version is older.
enum class PythonVersion : uint8_t { k3_14, k3_15, k3_13, k3_12, k3_11 };

inline constexpr PythonVersion kDefaultPythonVersion = PythonVersion::k3_14;

// Oldest first.
std::span<const PythonVersion> SupportedPythonVersions();

// "3.14", and back.
std::string_view PythonVersionName(PythonVersion version);
std::optional<PythonVersion> PythonVersionFromName(std::string_view name);

// True for every supported version.
bool HasOptimizer(PythonVersion version);

// Whether Optimize() gives the very result of that version's own optimiser, as it does from 3.13
// on. For older versions the result behaves the same, but its instructions may differ.
bool MatchesCPython(PythonVersion version);

// The CPython patch release that we are tested against, such as "3.14.10".
std::string_view MatchedRelease(PythonVersion version);

}  // namespace flowgraph
