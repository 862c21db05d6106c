// Writes each version's instructions for calls, and for making a function.
#include "flowgraph/compile/emit/emitter.h"

namespace flowgraph::internal {

void Emitter::Call(int32_t argument_count, const Constant* keywords) {
  if (keywords != nullptr && version_.Has(Opcode::kCallKw)) {
    LoadConst(*keywords);
    return Add(Opcode::kCallKw, argument_count);
  }
  if (keywords != nullptr) AddConstant(Opcode::kKwNames, *keywords);
  if (version_.Has(Opcode::kPrecall)) Add(Opcode::kPrecall, argument_count);
  Add(Opcode::kCall, argument_count);
}

void Emitter::CallUnpacking(bool has_keywords) {
  const bool has_argument = version_.ops[Opcode::kCallFunctionEx].operand != Operand::kNone;
  if (!has_argument && !has_keywords) PushNull();
  Add(Opcode::kCallFunctionEx, has_argument && has_keywords ? 1 : 0);
}

void Emitter::CallComprehension(bool is_async, const Location& iterable) {
  const Location call = location_;
  if (!version_.comprehension_gets_iterable) At(iterable).MakeIterator(is_async);
  At(call).Call(0);
}

// CPython: codegen_make_closure
void Emitter::MakeFunction(const Constant& code, int32_t attributes,
                           std::span<const NamedVariable> closure) {
  if (!closure.empty()) {
    for (const NamedVariable& cell : closure) AddVariable(Opcode::kLoadClosure, cell);
    Build(Collection::kTuple, static_cast<int32_t>(closure.size()));
    attributes |= kFunctionClosure;
  }
  LoadConst(code);
  if (!version_.Has(Opcode::kSetFunctionAttribute)) return Add(Opcode::kMakeFunction, attributes);
  Add(Opcode::kMakeFunction);
  for (int32_t attribute = kFunctionClosure; attribute > 0; attribute /= 2) {
    if ((attributes & attribute) != 0) Add(Opcode::kSetFunctionAttribute, attribute);
  }
}

// Loads `all.__self__.<name>`, an attribute of the builtins module. LOAD_GLOBAL would not do, since
// the code's own globals may hide the name.
void Emitter::LoadBuiltin(std::string_view name) {
  Add(Opcode::kLoadCommonConstant, kCommonAll);
  LoadAttr("__self__");
  LoadAttr(name);
}

}  // namespace flowgraph::internal
