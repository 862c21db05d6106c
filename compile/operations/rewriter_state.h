// What a Rewriter knows of its unit, and how it makes new code into a snippet for one place.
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
  // These take a place that has been checked. The first gives null if that is no operation.
  const Operation* OperationAt(Place place) const;
  Extent ExtentOf(Place place) const;
  // Names the unit and the operation in front of the cause.
  absl::Status Error(const Operation& operation, std::string_view cause) const;

  // Writes the code for that spot. It changes nothing but `bound`.
  absl::StatusOr<Snippet> Write(const NewCode& code, const Spot& spot, const Purpose& purpose,
                                BoundValues& bound);

  // Writes the code, and has `edit` make the edit with that snippet.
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
  // The names that functions within the text capture, and that are globals to a function anywhere
  // in this unit. Those functions get only copies, so whoever compiled the text should compile it
  // again with these declared global in them.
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
  // The unit with the handlers that the exception table leaves out, and its operations.
  std::optional<CodeUnit> revived_unit_;
  std::optional<Operations> revived_;
};

inline bool IsSource(const NewCode::value_type& piece) {
  return std::holds_alternative<BoundSource>(piece);
}

}  // namespace flowgraph::internal
