// Converts between lowered units and the fields of a code object. Arguments are used only during
// the call, and results own their data. Any thread may call the free functions.
#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include <absl/status/status.h>
#include <absl/status/statusor.h>

#include "flowgraph/instrseq/code_unit.h"

namespace flowgraph {

// The bits of each byte of Bytecode::localsplus_kinds, which are CPython's CO_FAST_* flags. The
// three for parameters are set only from Python 3.14.
enum SlotKind : uint8_t {
  kSlotPositionalArg = 0x02,  // a parameter that can be passed by position, or *args
  kSlotKeywordArg = 0x04,     // a parameter that can be passed by keyword, or **kwargs
  kSlotVariadicArg = 0x08,    // *args or **kwargs
  kSlotHidden = 0x10,         // see CodeUnit::hidden
  kSlotLocal = 0x20,
  kSlotCell = 0x40,
  kSlotFree = 0x80,
};

// The fields of a code object that assembling computes: co_code, co_linetable and so on. The names
// are UTF-8, and the other strings hold raw bytes.
struct Bytecode {
  std::string code;
  std::string linetable;
  std::string exceptiontable;
  std::vector<std::string> localsplus_names;  // the name of each variable slot in the frame
  std::string localsplus_kinds;               // one byte of SlotKind bits for each slot
  int32_t stacksize = 0;

  friend bool operator==(const Bytecode&, const Bytecode&) = default;
};

// A whole code object, as a plain value. A field that CodeUnit also has means the same as there.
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

// Assembles units one after another. It reuses scratch memory as an Optimizer does. Use an
// Assembler from one thread at a time.
class Assembler {
 public:
  // Takes over the scratch memory that this thread has kept, if any.
  Assembler();
  // An Assembler that has been moved from can only be assigned to or destroyed.
  Assembler(Assembler&& other) noexcept;
  Assembler& operator=(Assembler&& other) noexcept;
  ~Assembler();

  // Overwrites `out` with the assembled unit, and reuses its memory. Fails if the unit is not
  // lowered, as Optimize() and Decode() leave it, or has a bad operand; `out` is then left as it
  // was. Control flow and stack depths are not checked: call Verify() for that.
  absl::Status Assemble(const CodeUnit& unit, Bytecode& out);

 private:
  class Impl;
  std::unique_ptr<Impl> impl_;
};

// Like Assembler::Assemble(), but returns a whole code object, with copies of the unit's other
// fields.
absl::StatusOr<CodeObject> Assemble(const CodeUnit& unit);

// The inverse of Assemble(): returns a lowered unit in which each instruction names its exception
// handler. Fails on malformed bytes or tables, but malformed instructions in unreachable code
// become NOPs. Success does not mean that the code is safe to run.
absl::StatusOr<CodeUnit> Decode(const CodeObject& code);

}  // namespace flowgraph
