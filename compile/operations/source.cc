#include "flowgraph/compile/operations/source.h"

#include "flowgraph/compile/flow/depths.h"
#include "flowgraph/compile/operations/source_body.h"
#include "flowgraph/compile/operations/tables.h"
#include "flowgraph/instrseq/checks.h"
#include "flowgraph/instrseq/strings.h"
#include "flowgraph/opmeta/traits.h"

namespace flowgraph {
namespace internal {
namespace {

const char* WhyNotAllowed(const UnitCode& code, int32_t index) {
  const auto [opcode, arg, location, handler] = code[index];
  const OperationKind kind = code.KindAt(index);
  if (Is(opcode, kSuspends)) return "it cannot yield or await";
  if (kind == OperationKind::kSaveLocal) return "it cannot hold a comprehension";
  if (Is(opcode, kIndexesCells) || kind == OperationKind::kMakeFunction ||
      (Is(opcode, kIndexesConsts) && code.unit().consts[arg].kind() == Constant::Kind::kCode)) {
    return "it cannot hold a function or a class, or share a variable with one";
  }
  return nullptr;
}

// A name counts as bound if the text has assigned it since the last label, or before its first
// jump.
void SurveyNames(SourceBody& body) {
  const UnitCode code(body.function);
  body.names.resize(body.function.varnames.size());
  std::vector<int32_t> assigned_at(body.names.size(), -1);
  int32_t last_label = 0;
  bool has_jumped = false;
  for (int32_t i = 0; i < code.size(); ++i) {
    if (body.depths[i] < 0 || body.EndsAt(i)) continue;
    if (body.is_target[i]) last_label = i;
    has_jumped |= body.is_target[i] || code.RowAt(i).jumps || code[i].handler_id >= 0;
    if (!Is(code[i].opcode, kTouchesLocal)) continue;
    for (const auto& [access, local] : AccessesOf(code[i].opcode, code[i].arg)) {
      SourceBody::Name& name = body.names[local];
      const bool is_bound = name.is_assigned_first || assigned_at[local] >= last_label;
      name.is_used = true;
      name.is_written |= !Is(access, kLoadsLocal);
      name.may_be_unbound |= Is(access, kLoadsLocal) ? !is_bound : !Is(access, kStoresLocal);
      name.is_assigned_first |= Is(access, kStoresLocal) && !has_jumped;
      if (Is(access, kStoresLocal)) assigned_at[local] = i;
    }
  }
}

// Takes out what the function has around the text: its prefix, and the return behind an end.
absl::Status FindText(SourceBody& body) {
  const UnitCode code(body.function);
  const int32_t entry = FindEntry(body.function);
  bool is_outside = false;
  for (int32_t i = 0; i < code.size(); ++i) {
    is_outside &= !body.is_target[i];
    if (i <= entry || is_outside) body.depths[i] = -1;
    if (body.depths[i] < 0) continue;
    if (const char* const cause = WhyNotAllowed(code, i)) {
      return SourceError(code.LocationAt(i), cause);
    }
    is_outside = body.EndsAt(i);
    if (IsReturn(code[i].opcode) && body.end_marker >= 0) body.last_return = i;
  }
  return absl::OkStatus();
}

}  // namespace

bool SourceBody::EndsAt(int32_t index) const {
  const UnitCode code(function);
  const auto [opcode, arg, location, handler] = code[index];
  if (end_marker >= 0) return Is(opcode, kUnbindsLocal) && arg == end_marker;
  return ConstantOf(function, {opcode, arg}) == Constant::None() &&
         (IsReturn(opcode) || code.OpcodeAt(index + 1) == Opcode::kReturnValue);
}

absl::Status SourceError(const Location& location, std::string_view cause) {
  if (location.line < 0) return Invalid("the new code: ", cause);
  return Invalid("line ", location.line,
                 location.column >= 0 ? Cat(", column ", location.column + 1) : "",
                 " of the new code: ", cause);
}

}  // namespace internal

absl::StatusOr<Source> Source::FromUnit(const CodeUnit& function) {
  FLOWGRAPH_RETURN_IF_ERROR(internal::CheckOperands(function));
  if (!function.lowered) {
    return internal::UnitError(function, "it is not lowered: optimise it first");
  }
  if (function.IsGenerator() || !function.cellvars.empty() || !function.freevars.empty()) {
    return internal::UnitError(
        function, "new code cannot be a generator, or share a variable with another function");
  }
  const internal::UnitCode code(function);
  internal::FlowTrace trace(code);
  if (!trace.problems.empty()) {
    return internal::InstructionError(function, trace.problems[0].index, trace.problems[0].cause);
  }
  internal::SourceBody body = {function, std::move(trace.depths), code.FindTargets()};
  if (const auto end = std::ranges::find(function.varnames, ".end");
      end != function.varnames.end()) {
    body.end_marker = static_cast<int32_t>(end - function.varnames.begin());
  }
  FLOWGRAPH_RETURN_IF_ERROR(internal::FindText(body));
  internal::SurveyNames(body);
  return Source(std::make_shared<const internal::SourceBody>(std::move(body)));
}

}  // namespace flowgraph
