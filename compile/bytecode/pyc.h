// Python's marshal format, and .pyc files.
//
// A module is a list of code objects. The first is the module's own, and a Constant::Code(i) in any
// of them stands for the code object at index i.
//
// Arguments are used only during the call, results own their data, and any thread may call these
// functions. Errors are InvalidArgument, or ResourceExhausted past a limit. Nothing here verifies
// the code; CompileModule() and Verifier do.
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

// Returns the marshal data of the first code object and those that it refers to. Fails on an opaque
// constant, on a Constant::Code() that is out of range, and on code that contains itself.
absl::StatusOr<std::string> Marshal(std::span<const CodeObject> module);
// Reads the code object that `bytes` starts with, as written by `version`, and returns it as a
// module. Fails if the data is malformed or holds anything else. Bytes after it are ignored.
absl::StatusOr<std::vector<CodeObject>> Unmarshal(std::string_view bytes, PythonVersion version);

// The bytes that tie a .pyc file to its source (PEP 552): flags, then either the source's
// modification time and size, or its hash. Zeros suit a file that has no source.
using PycSourceStamp = std::array<uint8_t, 12>;

// Returns the stamp with which `import` accepts a .pyc file for a source of `size` bytes that was
// last modified at `modified`, in seconds since 1970. Only the low 32 bits of each are stored.
PycSourceStamp StampOfSource(int64_t modified, int64_t size);

// The contents of a .pyc file. Its magic number follows from the version of the first code object.
struct PycFile {
  PycSourceStamp stamp{};
  std::vector<CodeObject> module;
};

// Returns the bytes of the file. Fails if the module is empty, and where Marshal() does.
absl::StatusOr<std::string> WritePyc(const PycFile& file);
// The same for lowered units, which it assembles first. It also fails where Assemble() does.
absl::StatusOr<std::string> WritePyc(std::span<const CodeUnit> module,
                                     const PycSourceStamp& stamp = {});

// Parses a .pyc file, and takes the Python version from its magic number. Fails if that version is
// not supported, or if the header or the marshal data is malformed.
absl::StatusOr<PycFile> ReadPyc(std::string_view bytes);

// Returns whether the bytes start with the magic number of a Python version, supported or not.
bool LooksLikePyc(std::string_view bytes);

// Returns what Python's dis.dis() prints for `module[first]` and the code nested in it, except that
// a code object shows its index in place of its address. Fails if `first` is out of range, or the
// code is malformed.
absl::StatusOr<std::string> Disassemble(std::span<const CodeObject> module, size_t first = 0);

}  // namespace flowgraph
