// Between optimised units and the fields of a code object.
#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include <absl/status/status.h>
#include <absl/status/statusor.h>

#include "flowgraph/instrseq/code_unit.h"

namespace flowgraph {

// The bits of a byte of `localsplus_kinds`.
enum SlotKind : uint8_t {
  kSlotPositionalArg = 0x02,
  kSlotKeywordArg = 0x04,
  kSlotVariadicArg = 0x08,
  kSlotHidden = 0x10,
  kSlotLocal = 0x20,
  kSlotCell = 0x40,
  kSlotFree = 0x80,
};

// The fields that assembling computes. The strings but for the names hold bytes.
struct Bytecode {
  std::string code;
  std::string linetable;
  std::string exceptiontable;
  std::vector<std::string> localsplus_names;
  std::string localsplus_kinds;
  int32_t stacksize = 0;

  friend bool operator==(const Bytecode&, const Bytecode&) = default;
};

// A whole code object. The fields that CodeUnit has too mean the same.
struct CodeObject {
  PythonVersion python = kDefaultPythonVersion;
  std::string name;
  std::string qualname;
  std::string filename;
  int32_t first_line = 1;
  uint32_t flags = 0;
  int32_t arg_count = 0;
  int32_t posonly_arg_count = 0;
  int32_t kwonly_arg_count = 0;
  std::vector<Constant> consts;
  std::vector<std::string> names;
  Bytecode bytecode;
};

// Owns scratch memory, as an Optimizer does. Use one per thread. Reusing a Bytecode is faster too.
class Assembler {
 public:
  Assembler();
  Assembler(Assembler&& other) noexcept;
  Assembler& operator=(Assembler&& other) noexcept;
  ~Assembler();

  // `unit` comes from Optimize() or Decode(). Its operands are checked, its control flow is not:
  // that is the work of Verify(). On an error `out` is left as it was.
  absl::Status Assemble(const CodeUnit& unit, Bytecode& out);

 private:
  class Impl;
  std::unique_ptr<Impl> impl_;
};

absl::StatusOr<CodeObject> Assemble(const CodeUnit& unit);

// The inverse: a lowered unit with handlers given per instruction. The instructions need not be
// safe to run. Where control cannot reach, bytes that are not well formed become NOPs.
absl::StatusOr<CodeUnit> Decode(const CodeObject& code);

}  // namespace flowgraph
