// What a Rewriter knows of its unit, and how its places map to the nodes of the draft.
#pragma once

#include <optional>

#include "flowgraph/compile/operations/rewriter.h"
#include "flowgraph/compile/operations/setting.h"

namespace flowgraph::internal {

// New code as a snippet that the editor will take. No edit has been made for it yet.
struct Prepared {
  const Snippet& snippet() const { return given != nullptr ? *given : made; }

  const Snippet* given = nullptr;  // where there was nothing to bind
  Snippet made;
  BoundValues values;
};

class RewriterState {
 public:
  RewriterState(Editor& edited, CodeNamer name_of)
      : editor(edited), draft(EditorAccess::DraftOf(edited)), name_of_(std::move(name_of)) {}

  absl::Status FindOperations();
  const OperationTables& tables() const { return operations->tables(); }
  std::span<const LineStart> LineStarts();

  absl::Status Check(Place place, bool takes_line_start = false);
  // Null for another kind of place. It has been checked.
  const Operation* OperationAt(Place place) const {
    return place.kind == Place::Kind::kOperation
               ? &(*operations)[static_cast<OperationId>(place.number)]
               : nullptr;
  }

  // What code there would find, or nothing at new code. The operations have been found.
  using MaybeStack = std::optional<ValueFlow::Stack>;
  MaybeStack StackBefore(int32_t node) const;
  MaybeStack StackAfter(int32_t node) const;
  MaybeStack StackOnEdge(int32_t node, EdgeKind edge) const;

  // `stack()` is called only if the code needs it. The `extra` slots lie on top of that.
  absl::Status Prepare(const NewCode& code, Setting setting,
                       const std::function<MaybeStack()>& stack, Prepared& prepared,
                       std::span<const ValueRole> extra = {});

  // The nodes that an operation starts and ends with. These split an instruction that it shares.
  int32_t FirstNodeOf(const Operation& operation);
  int32_t LastNodeOf(const Operation& operation);

  // Once the edit is made: makes the values that it has bound real on the stack, and lets what uses
  // them take any object.
  void Unfuse(const BoundValues& values);

  Editor& editor;
  Draft& draft;
  std::optional<Operations> operations;

 private:
  const DraftHalves& Split(int32_t node);
  void UnfuseTest(int32_t node);

  CodeNamer name_of_;
  std::optional<std::vector<LineStart>> line_starts_;
  std::optional<Scope> scope_;
};

absl::Status ReplaceOperation(RewriterState& state, const Operation& operation,
                              const NewCode& code);

inline bool HasSource(const NewCode& code) {
  return std::ranges::any_of(
      code, [](const auto& piece) { return std::holds_alternative<BoundSource>(piece); });
}

}  // namespace flowgraph::internal
