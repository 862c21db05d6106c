// Makes new code in an annotation function do nothing when annotationlib runs that function with
// fake globals. The code tests the function's `format` argument; see setting.h.
#include "flowgraph/compile/flow/callee.h"
#include "flowgraph/compile/operations/rewriter_state.h"
#include "flowgraph/opmeta/traits.h"

namespace flowgraph::internal {

std::optional<Label> BeginSkippingUnderFakes(Setting& setting, const NewCode& code) {
  const CodeUnit& unit = setting.editor.unit();
  // Raw instructions cannot be skipped, as they may change the stack. Nor can code that always
  // returns or raises, as nothing follows it to skip to.
  if (!TakesAnnotationFormat(unit) || code.empty() || !std::ranges::all_of(code, IsSource) ||
      !std::get<BoundSource>(code.back()).source.body().has_end) {
    return std::nullopt;
  }
  const Operation* const replaced = setting.purpose.replaced;
  // Half of `super().x` has no instruction to fall back on. Annotations cannot call `super()`.
  if (replaced != nullptr && replaced->half >= 0 &&
      !IsSuperinstruction(unit.sequence[replaced->instructions.front()].opcode)) {
    return std::nullopt;
  }
  constexpr int kValueWithFakeGlobals = 2;  // of annotationlib.Format
  SnippetEmitter& emit = setting.emit;
  const Label skipped = emit.NewLabel();
  emit.Load({.storage = Storage::kLocal, .slot = 0});
  emit.LoadConst(Constant::Int(kValueWithFakeGlobals));
  emit.Compare(Relation::kEqual);
  emit.Branch(BranchTest::kTrue, skipped);
  return skipped;
}

void EndSkippingUnderFakes(Setting& setting, Label skipped) {
  SnippetEmitter& emit = setting.emit;
  const Operation* const replaced = setting.purpose.replaced;
  if (replaced == nullptr) return emit.Bind(skipped);
  const Label end = emit.NewLabel();
  emit.Jump(end, /*checks_signals=*/false);
  emit.Bind(skipped);
  for (int32_t i = replaced->instructions.front(); i <= replaced->instructions.back(); ++i) {
    const Instruction& old = setting.editor.unit().sequence[i];
    const auto [opcode, arg] = replaced->half >= 0 ? HalvesOf(old.opcode, old.arg)[replaced->half]
                                                   : LocalAccess{old.opcode, old.arg};
    emit.Add(opcode, arg);
  }
  emit.Bind(end);
}

}  // namespace flowgraph::internal
