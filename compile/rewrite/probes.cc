#include "flowgraph/compile/rewrite/probes.h"

#include <algorithm>

#include "flowgraph/compile/rewrite/async_loops.h"
#include "flowgraph/instrseq/strings.h"
#include "flowgraph/opmeta/opmeta.h"
#include "flowgraph/opmeta/traits.h"
#include "flowgraph/opmeta/versions.h"

namespace flowgraph {
namespace {

bool Branches(Opcode opcode) { return IsBranch(opcode) || opcode == Opcode::kForIter; }

// END_FOR, and what pops the iterator.
bool EndsLoop(const CodeUnit& unit, size_t index) {
  const Sequence& code = unit.sequence;
  const Opcode opcode = code[index].opcode;
  return opcode == Opcode::kEndFor || opcode == Opcode::kPopIter ||
         (opcode == Opcode::kPopTop && index > 0 && code[index - 1].opcode == Opcode::kEndFor &&
          !internal::VersionOf(unit.python).end_for_pops_iterator);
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
      const EdgeKind edge = IsBranch(code_[i].opcode)              ? EdgeKind::kBranchTaken
                            : IsUnconditionalJump(code_[i].opcode) ? EdgeKind::kJump
                                                                   : EdgeKind::kExhausted;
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
    return opcode != kResume && opcode != kEndSend && !EndsLoop(editor_.unit(), index) &&
           !internal::EndsAsyncLoop(opcode);
  }

  std::optional<size_t> JumpTarget(size_t index) const {
    const Opcode opcode = code_[index].opcode;
    return IsJump(opcode) && opcode != Opcode::kEndAsyncFor ? code_.target(index) : std::nullopt;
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
      if (handler && CanReachHandlerIn(code_[i].opcode, editor_.unit().python)) {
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
int32_t LineFrom(const CodeUnit& unit, size_t index) {
  const Sequence& code = unit.sequence;
  while (index + 1 < code.size() &&
         (code[index].opcode == Opcode::kNotTaken || code[index].opcode == Opcode::kEndSend ||
          EndsLoop(unit, index))) {
    ++index;
  }
  return index < code.size() ? std::max(code.location(index).line, -1) : -1;
}

// An `async for` goes on when its SEND is done, and ends by way of its handler.
absl::Status ProbeAsyncLoop(Editor& editor, size_t start,
                            const std::function<Snippet(const Branch&)>& probe) {
  const CodeUnit& unit = editor.unit();
  const Sequence& code = unit.sequence;
  const std::optional<internal::AsyncLoop> loop = internal::AsyncLoopAt(code, start);
  if (!loop || editor.At(loop->send)->is_erased) return absl::OkStatus();
  const int32_t line = std::max(code.location(start).line, -1);
  FLOWGRAPH_RETURN_IF_ERROR(
      editor.InsertOnEdge(loop->send, EdgeKind::kExhausted,
                          probe({start, false, line, LineFrom(unit, *code.target(loop->send))})));
  return editor.InsertAfter(loop->end, probe({start, true, line, LineFrom(unit, loop->end + 1)}));
}

}  // namespace

absl::Status ProbeLines(Editor& editor, const std::function<Snippet(int32_t line)>& probe) {
  return LineProber(editor, probe).Run();
}

absl::Status ProbeBranches(Editor& editor, const std::function<Snippet(const Branch&)>& probe) {
  const CodeUnit& unit = editor.unit();
  const Sequence& code = unit.sequence;
  for (size_t i = 0; i < code.size(); ++i) {
    if (code[i].opcode == Opcode::kGetAnext)
      FLOWGRAPH_RETURN_IF_ERROR(ProbeAsyncLoop(editor, i, probe));
    if (!Branches(code[i].opcode) || editor.At(i)->is_erased) continue;
    const int32_t line = std::max(code.location(i).line, -1);
    FLOWGRAPH_RETURN_IF_ERROR(
        editor.InsertAfter(i, probe({i, false, line, LineFrom(unit, i + 1)})));
    FLOWGRAPH_RETURN_IF_ERROR(editor.InsertOnEdge(
        i, IsBranch(code[i].opcode) ? EdgeKind::kBranchTaken : EdgeKind::kExhausted,
        probe({i, true, line, LineFrom(unit, *code.target(i))})));
  }
  return absl::OkStatus();
}

}  // namespace flowgraph
