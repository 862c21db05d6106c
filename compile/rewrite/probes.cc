#include "flowgraph/compile/rewrite/probes.h"

#include <algorithm>

#include "flowgraph/instrseq/strings.h"
#include "flowgraph/opmeta/opmeta.h"
#include "flowgraph/opmeta/traits.h"

namespace flowgraph {
namespace {

bool Branches(Opcode opcode) { return IsBranch(opcode) || opcode == Opcode::kForIter; }

// END_FOR, and what pops the iterator.
bool EndsLoop(const Sequence& code, size_t index) {
  const Opcode opcode = code[index].opcode;
  return opcode == Opcode::kEndFor || opcode == Opcode::kPopIter ||
         (opcode == Opcode::kPopTop && index > 0 && code[index - 1].opcode == Opcode::kEndFor);
}

class LineProber {
 public:
  LineProber(Editor& editor, const std::function<Snippet(int32_t)>& probe)
      : editor_(editor), code_(editor.unit().sequence), probe_(probe), ways_in_(code_.size() + 1) {}

  absl::Status Run() {
    while (body_ < code_.size() && !StartsBody(body_)) ++body_;
    body_ = body_ < code_.size() ? body_ + 1 : 1;
    SurveyWaysIn();
    for (size_t i = body_; i < code_.size(); ++i) {
      const WaysIn& ways = ways_in_[i];
      if (!CanStartLine(i) || !ways.some_change_line) continue;
      if (!ways.some_keep_line) {
        FLOWGRAPH_RETURN_IF_ERROR(editor_.InsertBefore(i, probe_(Line(i))));
      } else if (FallsInto(i) && ChangesLine(i - 1, i)) {
        FLOWGRAPH_RETURN_IF_ERROR(editor_.InsertBefore(i, probe_(Line(i)), Jumps::kSkipIt));
      }
    }
    // These come second, as a jump may have a probe for its own line in front of it.
    for (size_t i = body_; i < code_.size(); ++i) {
      const std::optional<size_t> target = JumpTarget(i);
      if (!target || !CanStartLine(*target) || !ChangesLine(i, *target) ||
          !ways_in_[*target].some_keep_line) {
        continue;
      }
      const EdgeKind edge = IsBranch(code_[i].opcode) ? EdgeKind::kBranchTaken : EdgeKind::kJump;
      FLOWGRAPH_RETURN_IF_ERROR(editor_.InsertOnEdge(i, edge, probe_(Line(*target))));
    }
    return absl::OkStatus();
  }

 private:
  struct WaysIn {
    bool some_change_line = false;
    bool some_keep_line = false;
  };

  int32_t Line(size_t index) const {
    return index < code_.size() ? code_.location(index).line : -1;
  }
  bool FallsInto(size_t index) const { return FallsThrough(code_[index - 1].opcode); }
  bool StartsBody(size_t index) const {
    return code_[index].opcode == Opcode::kResume && code_[index].arg == 0;
  }
  bool ChangesLine(size_t from, size_t to) const {
    return Line(from) != Line(to) || StartsBody(from);
  }

  // CPython: initialize_lines
  bool CanStartLine(size_t index) const {
    using enum Opcode;
    if (Line(index) < 0) return false;
    const Opcode opcode = code_[index].opcode;
    return opcode != kResume && opcode != kEndSend && !EndsLoop(code_, index) &&
           !internal::EndsAsyncLoop(opcode);
  }

  // Those of FOR_ITER and SEND lead to instructions that start no line.
  std::optional<size_t> JumpTarget(size_t index) const {
    const Opcode opcode = code_[index].opcode;
    return IsBranch(opcode) || IsUnconditionalJump(opcode) ? code_.target(index) : std::nullopt;
  }

  void SurveyWaysIn() {
    const auto note = [this](size_t from, size_t to) {
      (ChangesLine(from, to) ? ways_in_[to].some_change_line : ways_in_[to].some_keep_line) = true;
    };
    for (size_t i = 0; i < code_.size(); ++i) {
      if (FallsThrough(code_[i].opcode)) note(i, i + 1);
      if (const std::optional<size_t> target = JumpTarget(i)) note(i, *target);
      const std::optional<Handler> handler = code_.handler(i);
      // The line that raises is not known here, so any other line counts.
      if (handler && CanReachHandler(code_[i].opcode)) {
        const size_t target = *code_.position(handler->target);
        ways_in_[target].some_change_line |= ChangesLine(i, target);
      }
    }
  }

  Editor& editor_;
  const Sequence& code_;
  const std::function<Snippet(int32_t)>& probe_;
  std::vector<WaysIn> ways_in_;
  size_t body_ = 0;
};

// The line that control goes on with, past what only ends a branch or a loop.
int32_t LineFrom(const Sequence& code, size_t index) {
  while (index + 1 < code.size() &&
         (code[index].opcode == Opcode::kNotTaken || EndsLoop(code, index))) {
    ++index;
  }
  return index < code.size() ? std::max(code.location(index).line, -1) : -1;
}

}  // namespace

absl::Status ProbeLines(Editor& editor, const std::function<Snippet(int32_t line)>& probe) {
  return LineProber(editor, probe).Run();
}

absl::Status ProbeBranches(Editor& editor, const std::function<Snippet(const Branch&)>& probe) {
  const Sequence& code = editor.unit().sequence;
  for (size_t i = 0; i < code.size(); ++i) {
    if (!Branches(code[i].opcode)) continue;
    const int32_t line = std::max(code.location(i).line, -1);
    FLOWGRAPH_RETURN_IF_ERROR(
        editor.InsertAfter(i, probe({i, false, line, LineFrom(code, i + 1)})));
    FLOWGRAPH_RETURN_IF_ERROR(editor.InsertOnEdge(
        i, IsBranch(code[i].opcode) ? EdgeKind::kBranchTaken : EdgeKind::kExhausted,
        probe({i, true, line, LineFrom(code, *code.target(i))})));
  }
  return absl::OkStatus();
}

absl::Status WrapBody(Editor& editor, BodyProbes probes) {
  if (!probes.on_entry.items().empty()) {
    FLOWGRAPH_RETURN_IF_ERROR(editor.InsertAtEntry(probes.on_entry));
  }
  if (!probes.on_return.items().empty()) {
    for (const Position position : editor.Positions()) {
      if (!IsReturn(editor.At(position)->opcode)) continue;
      FLOWGRAPH_RETURN_IF_ERROR(
          editor.InsertOnEdge(position, EdgeKind::kReturn, probes.on_return.Unprotected()));
    }
  }
  if (probes.on_exception.items().empty()) return absl::OkStatus();
  return editor.ProtectBody(probes.on_exception.Add(Opcode::kReraise, 1), {.lasti = true});
}

}  // namespace flowgraph
