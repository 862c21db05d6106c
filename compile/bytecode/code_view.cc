#include "flowgraph/compile/bytecode/code_view.h"

namespace flowgraph::internal {

CodeView CodeView::Of(const CodeObject& code) {
  CodeView view = OfSharedFields(code);
  view.code = code.bytecode.code;
  view.linetable = code.bytecode.linetable;
  view.exceptiontable = code.bytecode.exceptiontable;
  view.first_slots = code.bytecode.localsplus_names;
  view.localsplus_kinds = code.bytecode.localsplus_kinds;
  view.stacksize = code.bytecode.stacksize;
  return view;
}

CodeObject CodeView::Copy() const {
  using std::string;
  std::vector<string> slots(first_slots.begin(), first_slots.end());
  slots.insert(slots.end(), other_slots.begin(), other_slots.end());
  return {python,
          string(name),
          string(qualname),
          string(filename),
          first_line,
          flags,
          arg_count,
          posonly_arg_count,
          kwonly_arg_count,
          {consts.begin(), consts.end()},
          {names.begin(), names.end()},
          {string(code), string(linetable), string(exceptiontable), std::move(slots),
           string(localsplus_kinds), stacksize}};
}

}  // namespace flowgraph::internal
