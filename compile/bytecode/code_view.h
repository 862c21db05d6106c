// A code object whose parts lie elsewhere, so that it can be written to a file without copying
// them.
#pragma once

#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "flowgraph/compile/bytecode/assemble.h"

namespace flowgraph::internal {

// The fields mean what those of CodeObject and Bytecode do.
struct CodeView {
  // The view lasts as long as the code stays unchanged.
  static CodeView Of(const CodeObject& code);
  // The fields that CodeUnit and CodeObject share.
  template <typename Code>
  static CodeView OfSharedFields(const Code& code) {
    return {code.python,           code.name,   code.qualname,  code.filename,
            code.first_line,       code.flags,  code.arg_count, code.posonly_arg_count,
            code.kwonly_arg_count, code.consts, code.names};
  }
  CodeObject Copy() const;

  size_t slot_count() const { return first_slots.size() + other_slots.size(); }

  PythonVersion python;
  std::string_view name;
  std::string_view qualname;
  std::string_view filename;
  int32_t first_line;
  uint32_t flags;
  int32_t arg_count;
  int32_t posonly_arg_count;
  int32_t kwonly_arg_count;
  std::span<const Constant> consts;
  std::span<const std::string> names;

  std::string_view code;
  std::string_view linetable;
  std::string_view exceptiontable;
  // `localsplus_names` is the first of these followed by the second. For a unit, they are its
  // `varnames`, and the cells and free variables that have slots of their own.
  std::span<const std::string> first_slots;
  std::vector<std::string_view> other_slots;
  std::string_view localsplus_kinds;
  int32_t stacksize = 0;
};

}  // namespace flowgraph::internal
