#include <algorithm>

#include "flowgraph/compile/optimize.h"
#include "flowgraph/compile/rewrite/editor.h"
#include "flowgraph/instrseq/strings.h"
#include "flowgraph/instrseq/text.h"
#include "flowgraph/opmeta/opmeta.h"
#include "flowgraph/opmeta/rows.h"
#include "flowgraph/opmeta/traits.h"
#include "flowgraph/tests/fuzz/properties.h"
#include "flowgraph/tests/support/random_unit.h"
#include "flowgraph/tools/compare/audit.h"

namespace flowgraph::testing {
namespace {

// Sound edits leave the stack as they find it, and must give a unit that verifies. Wild ones may
// do anything, and must give an error or a unit whose depths add up.
class RandomEditor {
 public:
  RandomEditor(Editor& editor, Choices& choices, bool is_wild)
      : editor_(editor), choices_(choices), is_wild_(is_wild) {}

  // Returns why a sound edit was refused, or that an impossible one was not.
  std::string Edit() {
    positions_ = editor_.Positions();
    if (positions_.empty()) return "";
    const Position position = AnyPosition();
    const int kind = choices_.Below(is_wild_ ? 14 : 10);
    is_impossible_ = false;
    const absl::Status status =
        kind < 10 ? EditSoundly(kind, position) : EditWildly(kind, position);
    if (is_wild_ || status.ok() != is_impossible_) return "";
    return status.ok() ? "an impossible edit was accepted\n"
                       : internal::Cat(status.message(), "\n");
  }

 private:
  Position AnyPosition() {
    const size_t number = choices_.Below(256) * 256 + choices_.Below(256);
    return is_wild_ && choices_.OneIn(8) ? number % (2 * positions_.size())
                                         : positions_[number % positions_.size()];
  }
  std::string AnyLocal() { return choices_.From({"v2", "v3", "v4", "v5", "new"}); }

  Snippet Code() {
    using enum Opcode;
    Snippet code;
    const Label skip = editor_.NewLabel();
    switch (choices_.Below(is_wild_ ? 9 : 7)) {
      case 0:
        return code.Named(kLoadGlobal, "probe", 1).Add(kCall, 0).Add(kPopTop);
      case 1:
        return code.Load(Constant::Int(choices_.Below(256))).Named(kStoreFast, AnyLocal());
      case 2:
        return code.Named(kLoadFast, AnyLocal()).Add(kPopTop);
      case 3:
        return code.Named(kDeleteFast, AnyLocal());
      case 4:
        return code.Named(kLoadGlobal, "on")
            .Jump(kPopJumpIfNone, skip)
            .Named(kDeleteName, "on")
            .Bind(skip);
      case 5:
        return code.Bind(skip).Named(kLoadDeref, "added").Jump(kPopJumpIfNone, skip);
      case 6:
        return code;
      case 7:
        return code.Jump(
            choices_.From({kJump, kPopJumpIfTrue, kForIter, kEndAsyncFor, kJumpIfTrue}),
            editor_.LabelAt(AnyPosition()).value_or(skip));
      default:
        return code.Add(static_cast<Opcode>(choices_.Below(kOpcodeCount)), choices_.Below(4));
    }
  }

  // By the table of opcodes, which the editor does not ask.
  bool HasEdge(Position position, EdgeKind edge) const {
    using enum EdgeKind;
    const EditedInstruction instruction = *editor_.At(position);
    const internal::Row& row =
        internal::RowsOf(editor_.unit().python).Of(instruction.opcode, instruction.arg);
    const bool branches = row.operation == OperationKind::kBranch;
    const bool returns = row.operation == OperationKind::kReturn;
    if (edge == kFallThrough) return row.falls_through;
    if (edge == kJump) return row.jumps && !row.falls_through;
    if (edge == kBranchTaken || edge == kBranchNotTaken) return branches;
    if (edge == kExhausted) return row.jumps && row.falls_through && !branches;
    if (edge == kException) return editor_.HandlerOf(position).has_value();
    return edge == kReturn ? returns : !returns && !row.jumps && !row.falls_through;
  }

  absl::Status EditSoundly(int kind, Position position) {
    switch (kind) {
      case 0:
      case 1:
        return editor_.InsertBefore(position, Code(), kind == 0 ? Jumps::kRunIt : Jumps::kSkipIt);
      case 2:
        return editor_.InsertAfter(position, Code());
      case 3:
      case 4: {
        const auto edge = static_cast<EdgeKind>(choices_.Below(8));
        is_impossible_ = !is_wild_ && !HasEdge(position, edge);
        return editor_.InsertOnEdge(position, edge, Code());
      }
      case 5:
        return editor_.InsertAtEntry(Code());
      case 6:
        is_impossible_ = !is_wild_ && !internal::IsSuperinstruction(editor_.At(position)->opcode);
        return editor_.Split(position).status();
      case 7:
        return editor_.ProtectBody(Code().Add(Opcode::kReraise, 1), {.lasti = true});
      case 8: {
        const auto first = std::ranges::find(positions_, position) - positions_.begin();
        const size_t last = std::min<size_t>(first + choices_.Below(24), positions_.size() - 1);
        return editor_.Protect(position, positions_[last], Code().Add(Opcode::kReraise, 0));
      }
      default:
        return editor_.AddFreeVariable("outer");
    }
  }

  absl::Status EditWildly(int kind, Position position) {
    if (kind == 10) return editor_.Replace(position, Code());
    if (kind == 11) return editor_.AddCell(AnyLocal());
    if (kind == 12) return editor_.Append(Code().Add(Opcode::kRaiseVarargs, 0));
    return editor_.Protect(position, AnyPosition(), Code().Add(Opcode::kReturnValue),
                           {.depth = choices_.Below(3)});
  }

  Editor& editor_;
  Choices& choices_;
  bool is_wild_;
  bool is_impossible_ = false;  // the place is random, so it may lack the edge or the halves
  std::vector<Position> positions_;
};

std::string Printed(const CodeUnit& unit) {
  return PrintText({&unit, 1}).value_or("(cannot be printed)\n");
}

}  // namespace

std::string CheckEdits(std::span<const uint8_t> bytes) {
  constexpr size_t kEditBytes = 160;
  Choices edits(bytes.first(std::min(bytes.size(), kEditBytes)));
  Choices choices(bytes.subspan(std::min(bytes.size(), kEditBytes)));
  CodeUnit unit = RandomUnit(choices);
  if (!Optimize(unit).ok()) return "a valid unit was refused\n";
  const std::string before = PrintText({&unit, 1}).value();
  absl::StatusOr<Editor> editor = Editor::Open(unit);
  if (!editor.ok()) return internal::Cat(editor.status().message(), "\n");
  const bool is_wild = edits.OneIn(3);
  RandomEditor random(*editor, edits, is_wild);
  for (int count = edits.Below(12); count > 0; --count) {
    if (const std::string refusal = random.Edit(); !refusal.empty()) return refusal + before;
  }
  const bool is_edited = editor->is_edited();
  const absl::Status status = editor->Finish();
  const std::string after = Printed(unit);
  std::string report;
  if (!status.ok()) {
    report = after != before ? "an error changed the unit\n"
             : is_wild       ? ""
                             : internal::Cat(status.message(), "\n");
  } else if (!is_edited) {
    report = after == before ? "" : "it changed without an edit\n";
  } else {
    report = tools::CheckVerifiesButForKinds(unit);
    if (is_wild && report.find("underflow: it needs") == std::string::npos &&
        report.find("declared stack") == std::string::npos) {
      return "";
    }
    if (!is_wild) {
      report +=
          tools::CheckBytecodeRoundTrip(unit) + std::string(Optimize(unit).status().message());
    }
  }
  return report.empty() ? "" : report + before + after;
}

}  // namespace flowgraph::testing
