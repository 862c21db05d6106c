// What a Rewriter knows of its unit, and how it makes new code into a snippet for one place.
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

inline Extent ExtentOf(const Operation& operation) {
  return {operation.instructions.front(), operation.instructions.back(), operation.half};
}

class RewriterState {
 public:
  RewriterState(Editor& edited, CodeNamer name_of)
      : editor(edited), steps(edited), name_of_(std::move(name_of)) {}

  absl::Status FindOperations();
  OperationTables& tables() const { return operations->tables(); }
  std::span<const LineStart> LineStarts();
  Scope& scope() { return scope_ ? *scope_ : scope_.emplace(steps); }

  absl::Status Check(Place place, bool takes_line_start = false);
  // Null for another kind of place. It has been checked.
  const Operation* OperationAt(Place place) const {
    return place.kind == Place::Kind::kOperation
               ? &(*operations)[static_cast<OperationId>(place.number)]
               : nullptr;
  }
  // Names the unit and the operation in front of the cause.
  absl::Status Error(const Operation& operation, std::string_view cause) const;

  // Fills in what `setting` says of the stack and the blocks at the spot, and binds the code.
  absl::Status Prepare(const NewCode& code, const Spot& spot, Setting setting, Prepared& prepared);

  // To be called after the edit. It undoes the compiler's shortcuts for the values that the code
  // reads or assigns. For example, `x.f` then gives a bound method, and a branch tests any object.
  void Unfuse(const BoundValues& values);

  Editor& editor;
  StepEditor steps;
  std::optional<Operations> operations;
  // Gives a constant of the same type as an opaque one. It may be empty.
  std::function<Constant(const Constant&)> stand_in_for;

 private:
  OperationTables& TablesFor(const Spot& spot);
  void UnfuseTest(int32_t instruction);

  CodeNamer name_of_;
  std::optional<std::vector<LineStart>> line_starts_;
  std::optional<Scope> scope_;
  // The unit with the handlers that the exception table leaves out, and its operations.
  std::optional<CodeUnit> revived_unit_;
  std::optional<Operations> revived_;
};

absl::Status ReplaceOperation(RewriterState& state, const Operation& operation,
                              const NewCode& code);

inline bool IsSource(const NewCode::value_type& piece) {
  return std::holds_alternative<BoundSource>(piece);
}
inline bool HasSource(const NewCode& code) { return std::ranges::any_of(code, IsSource); }

}  // namespace flowgraph::internal
