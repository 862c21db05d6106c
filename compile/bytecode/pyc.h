// Python's marshal format, and .pyc files.
//
// A module is a list of code objects. The first is the module's own, and Constant::Code(i) among
// the constants of one stands for the one at index i.
#pragma once

#include <array>
#include <cstdint>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include <absl/status/statusor.h>

#include "flowgraph/compile/bytecode/assemble.h"

namespace flowgraph {

// Writes the first code object and those it refers to. Opaque constants cannot be written.
absl::StatusOr<std::string> Marshal(std::span<const CodeObject> module);
// `bytes` must hold one code object.
absl::StatusOr<std::vector<CodeObject>> Unmarshal(std::string_view bytes, PythonVersion version);

// What ties a .pyc file to its source (PEP 552): flags, then either the source's time and size or
// its hash. Zeros suit a file that has no source.
using PycSourceStamp = std::array<uint8_t, 12>;

// The stamp that makes `import` take a file for the source of this size, in bytes, and this time of
// its last change, in seconds since 1970.
PycSourceStamp StampOfSource(int64_t modified, int64_t size);

struct PycFile {
  PycSourceStamp stamp{};
  std::vector<CodeObject> module;
};

absl::StatusOr<std::string> WritePyc(const PycFile& file);
// Assembles the units first.
absl::StatusOr<std::string> WritePyc(std::span<const CodeUnit> module,
                                     const PycSourceStamp& stamp = {});

// The Python version comes from the magic number.
absl::StatusOr<PycFile> ReadPyc(std::string_view bytes);

// Whether the bytes start like a .pyc file of any Python version.
bool LooksLikePyc(std::string_view bytes);

// What Python's dis.dis() prints for the module. In place of its address, a code object shows its
// index.
absl::StatusOr<std::string> Disassemble(std::span<const CodeObject> module, size_t first = 0);

}  // namespace flowgraph
