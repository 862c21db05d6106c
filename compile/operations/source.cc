// Source::FromUnit(): checks a compiled function, and finds its text and what that does with each
// name.
#include "flowgraph/compile/operations/source.h"

#include "flowgraph/compile/flow/depths.h"
#include "flowgraph/compile/operations/source_body.h"
#include "flowgraph/compile/operations/tables.h"
#include "flowgraph/instrseq/checks.h"
#include "flowgraph/instrseq/strings.h"
#include "flowgraph/opmeta/layout_rules.h"
#include "flowgraph/opmeta/reviewed.h"
#include "flowgraph/opmeta/traits.h"

namespace flowgraph {
namespace internal {
namespace {

static_assert(ReviewedUpTo(PythonVersion::k3_15, Opcode::kUnaryPositive),
              "Can a new opcode access a name in the text of a Source? Then this file and names.cc "
              "must know it.");

const char* WhyNotAllowed(const UnitCode& code, int32_t index) {
  const auto [opcode, arg, location, handler] = code[index];
  if (code.KindAt(index) == OperationKind::kSaveLocal) {
    return "it cannot hold an inlined comprehension";
  }
  if (Is(opcode, kIndexesConsts) && code.unit().consts[arg].kind() == Constant::Kind::kCode) {
    return "it cannot hold a function or a class, unless the code of that is an opaque constant";
  }
  return nullptr;
}

absl::Status MarkCaptured(SourceBody& body, std::span<const std::string> assigned_within) {
  const std::vector<std::string>& locals = body.function.varnames;
  body.names.resize(locals.size());
  for (const std::string& cell : body.function.cellvars) {
    const size_t local = std::ranges::find(locals, cell) - locals.begin();
    if (local == locals.size()) {
      return UnitError(body.function, "new code can share only its parameters with a function");
    }
    SourceBody::Name& name = body.names[local];
    name.is_captured = true;
    name.is_written = name.is_written_within = std::ranges::count(assigned_within, cell) > 0;
  }
  return absl::OkStatus();
}

// Fills in `body.names`. At a load, a name counts as bound if the text has assigned it since the
// last label, or before its first jump.
void SurveyNames(SourceBody& body) {
  const UnitCode code(body.function);
  std::vector<int32_t> assigned_at(body.names.size(), -1);
  int32_t last_label = 0;
  bool has_jumped = false;
  for (int32_t i = 0; i < code.size(); ++i) {
    if (body.depths[i] < 0 || body.EndsAt(i)) continue;
    if (body.is_target[i]) last_label = i;
    has_jumped |= body.is_target[i] || code.RowAt(i).jumps || code[i].handler_id >= 0;
    for (const auto& [access, local] : body.AccessesAt(i)) {
      SourceBody::Name& name = body.names[local];
      name.is_used = true;
      if (access == Opcode::kLoadClosure) continue;
      const bool is_bound = name.is_assigned_first || assigned_at[local] >= last_label;
      name.is_written |= !Is(access, kLoadsLocal);
      name.may_be_unbound |= Is(access, kLoadsLocal) ? !is_bound : !Is(access, kStoresLocal);
      name.is_assigned_first |= Is(access, kStoresLocal) && !has_jumped;
      if (Is(access, kStoresLocal)) assigned_at[local] = i;
    }
  }
}

// Sets the depth to -1 for the instructions of the function that are not part of the text: the
// prefix, the return after each end of the text, and the handler around a coroutine.
absl::Status FindText(SourceBody& body) {
  const UnitCode code(body.function);
  const int32_t entry = FindEntry(body.function);
  bool is_outside = false;
  for (int32_t i = 0; i < code.size(); ++i) {
    if (body.is_target[i]) is_outside = StartsGeneratorHandler(code[i].opcode, code[i].arg);
    if (i <= entry || is_outside) body.depths[i] = -1;
    if (body.depths[i] < 0) continue;
    if (const char* const cause = WhyNotAllowed(code, i)) {
      return SourceError(code.LocationAt(i), cause);
    }
    is_outside = body.EndsAt(i);
    body.has_end |= is_outside;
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

absl::InlinedVector<LocalAccess, 2> SourceBody::AccessesAt(int32_t index) const {
  using enum Opcode;
  const auto [opcode, arg, location, handler] = function.sequence[index];
  if (Is(opcode, kIndexesCells)) {
    return {{opcode == kLoadDeref     ? kLoadFast
             : opcode == kStoreDeref  ? kStoreFast
             : opcode == kDeleteDeref ? kDeleteFast
                                      : kLoadClosure,
             arg}};
  }
  absl::InlinedVector<LocalAccess, 2> accesses;
  if (!Is(opcode, kTouchesLocal)) return accesses;
  for (const auto& [access, local] : AccessesOf(opcode, arg)) {
    accesses.push_back({names[local].is_captured ? kLoadClosure : access, local});
  }
  return accesses;
}

absl::Status SourceError(const Location& location, std::string_view cause) {
  if (location.line < 0) return Invalid("the new code: ", cause);
  return Invalid("line ", location.line,
                 location.column >= 0 ? Cat(", column ", location.column + 1) : "",
                 " of the new code: ", cause);
}

}  // namespace internal

absl::StatusOr<Source> Source::FromUnit(const CodeUnit& function) { return FromUnit(function, {}); }

absl::StatusOr<Source> Source::FromUnit(const CodeUnit& function,
                                        std::span<const std::string> assigned_within) {
  FLOWGRAPH_RETURN_IF_ERROR(internal::CheckOperands(function));
  if (!function.lowered) {
    return internal::UnitError(function, "it is not lowered: optimise it first");
  }
  if ((function.flags & (kCoGenerator | kCoAsyncGenerator)) != 0 || !function.freevars.empty()) {
    return internal::UnitError(function, "new code cannot be a generator, or have free variables");
  }
  const internal::UnitCode code(function);
  internal::FlowTrace trace(code);
  if (!trace.problems.empty()) {
    return internal::InstructionError(function, trace.problems[0].index, trace.problems[0].cause);
  }
  internal::SourceBody body = {function, std::move(trace.depths), code.FindTargets()};
  FLOWGRAPH_RETURN_IF_ERROR(internal::MarkCaptured(body, assigned_within));
  if (const auto end = std::ranges::find(function.varnames, ".end");
      end != function.varnames.end()) {
    body.end_marker = static_cast<int32_t>(end - function.varnames.begin());
  }
  FLOWGRAPH_RETURN_IF_ERROR(internal::FindText(body));
  internal::SurveyNames(body);
  return Source(std::make_shared<const internal::SourceBody>(std::move(body)));
}

}  // namespace flowgraph
