// The private state of a Rewriter: what it has found out about its unit, and the methods that turn
// NewCode into a Snippet for one place.
#pragma once

#include <optional>

#include "flowgraph/compile/operations/rewriter.h"
#include "flowgraph/compile/operations/setting.h"

namespace flowgraph::internal {

class RewriterState {
 public:
  RewriterState(Editor& edited, CodeNamer name_of)
      : editor(EditorCore::Of(edited)), name_of_(std::move(name_of)), scope_(editor) {}

  absl::Status FindOperations();
  OperationTables& tables() const { return operations->tables(); }
  std::span<const LineStart> LineStarts();

  absl::Status Check(Place place, bool takes_line_start = false);
  // These take a place that has passed Check(). OperationAt() returns null for a place that is not
  // an operation.
  const Operation* OperationAt(Place place) const;
  Extent ExtentOf(Place place) const;
  // An error whose message starts with the unit and the operation.
  absl::Status Error(const Operation& operation, std::string_view cause) const;

  // Translates `code` into a snippet for `spot`, and records in `bound` the values that it uses.
  // The draft does not change.
  absl::StatusOr<Snippet> Write(const NewCode& code, const Spot& spot, const Purpose& purpose,
                                BoundValues& bound);

  // Translates `code` with Write(), and passes the snippet to `edit`, which makes the edit.
  template <typename Edit>
  absl::Status EditWith(const NewCode& code, const Spot& spot, const Purpose& purpose, Edit edit) {
    return editor.Change([&]() -> absl::Status {
      if (code.size() == 1 && std::holds_alternative<Snippet>(code[0])) {
        return edit(std::get<Snippet>(code[0]));
      }
      BoundValues bound;
      const absl::StatusOr<Snippet> snippet = Write(code, spot, purpose, bound);
      absl::Status status = snippet.ok() ? edit(*snippet) : snippet.status();
      if (!status.ok()) return status;
      Unfuse(bound);
      editor.Carry(bound.new_carried);
      return status;
    });
  }
  absl::Status Insert(const Site& site, const NewCode& code, const Purpose& purpose = {});
  // The names that functions within the text capture, but that are globals in this unit. Those
  // functions would see only a copy of each, so the caller should compile the text again with these
  // names declared global in those functions.
  std::vector<std::string> CapturedGlobals(const BoundSource& code);

  EditorCore& editor;
  std::optional<Operations> operations;
  StandInMaker stand_in_for;

 private:
  OperationTables& TablesFor(const Spot& spot);
  // Undoes the compiler's shortcuts for the values that new code reads or assigns. For example,
  // `x.f` then gives a bound method, and a branch tests any object.
  void Unfuse(const BoundValues& values);
  bool UnfuseTest(int32_t instruction);

  CodeNamer name_of_;
  Scope scope_;
  std::optional<std::vector<LineStart>> line_starts_;
  // A copy of the unit with the handlers that the exception table leaves out, and the operations of
  // that copy. See TablesFor().
  std::optional<CodeUnit> revived_unit_;
  std::optional<Operations> revived_;
};

inline bool IsSource(const NewCode::value_type& piece) {
  return std::holds_alternative<BoundSource>(piece);
}

}  // namespace flowgraph::internal
