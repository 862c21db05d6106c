// Finds the starts of lines and the ways out of branches, and inserts probes there.
#include "flowgraph/compile/rewrite/probes.h"

#include <algorithm>

#include <absl/container/inlined_vector.h>

#include "flowgraph/compile/flow/unit_code.h"
#include "flowgraph/compile/rewrite/async_loops.h"
#include "flowgraph/compile/rewrite/editor_core.h"
#include "flowgraph/instrseq/checks.h"
#include "flowgraph/instrseq/sequence_access.h"
#include "flowgraph/instrseq/strings.h"
#include "flowgraph/opmeta/opmeta.h"
#include "flowgraph/opmeta/traits.h"
#include "flowgraph/opmeta/versions.h"

namespace flowgraph {
namespace {

using internal::EditorCore;
using internal::Site;

bool Branches(Opcode opcode) {
  return internal::Is(opcode, internal::kBranches) || opcode == Opcode::kForIter;
}

class LineFinder {
 public:
  explicit LineFinder(const CodeUnit& unit)
      : unit_(unit), code_(unit.sequence), ways_in_(code_.size() + 1) {}

  std::vector<LineStart> Run() {
    size_t body = 0;
    while (body < code_.size() && !StartsBody(body)) ++body;
    body = body < code_.size() ? body + 1 : 1;
    SurveyWaysIn();
    std::vector<LineStart> starts;
    starts.reserve(code_.size() / 4 + 1);
    for (size_t i = body; i < code_.size(); ++i) {
      const WaysIn& ways = ways_in_[i];
      if (!ways.some_change_line || !CanStartLine(i)) continue;
      starts.push_back({i, Line(i), !ways.some_keep_line,
                        ways.some_keep_line && FallsInto(i) && ChangesLine(i - 1, i)});
    }
    for (const auto& [jump, target] : jumps_) {
      if (jump < body || !ways_in_[target].some_keep_line || !ChangesLine(jump, target)) continue;
      const auto start = std::ranges::lower_bound(starts, target, {}, &LineStart::position);
      if (start != starts.end() && start->position == target) start->jumps.push_back(jump);
    }
    std::erase_if(starts, [](const LineStart& start) {
      return !start.is_on_all_ways && !start.is_on_fall_through && start.jumps.empty();
    });
    return starts;
  }

 private:
  struct WaysIn {
    bool some_change_line = false;
    bool some_keep_line = false;
  };

  int32_t Line(size_t index) const {
    const internal::LocationTable& table = internal::SequenceAccess::Locations(code_);
    return index < code_.size() ? table.LineWithId(code_[index].location_id) : -1;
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
    return opcode != kResume && opcode != kEndSend &&
           !unit_.EndsForLoop(static_cast<int32_t>(index)) && !internal::EndsAsyncLoop(opcode);
  }

  void SurveyWaysIn() {
    const auto note = [this](size_t from, size_t to) {
      const bool changes = ChangesLine(from, to);
      ways_in_[to].some_change_line |= changes;
      ways_in_[to].some_keep_line |= !changes;
    };
    for (size_t i = 0; i < code_.size(); ++i) {
      const Opcode opcode = code_[i].opcode;
      if (!internal::Is(opcode, internal::kStops)) note(i, i + 1);
      if (internal::Is(opcode, internal::kJumps) && opcode != Opcode::kEndAsyncFor) {
        if (const std::optional<size_t> target = code_.target(i)) {
          note(i, jumps_.emplace_back(i, *target).second);
        }
      }
      // Which instruction will raise is not known, so a handler starts a line if any instruction
      // that it protects is on another line.
      if (code_[i].handler_id >= 0 && CanReachHandlerIn(opcode, unit_.python())) {
        const size_t target = *code_.position(code_.handler(i)->target);
        ways_in_[target].some_change_line |= ChangesLine(i, target);
      }
    }
  }

  const internal::UnitCode unit_;
  const Sequence& code_;
  std::vector<WaysIn> ways_in_;
  absl::InlinedVector<std::pair<size_t, size_t>, 16> jumps_;  // with their targets
};

// The line at which control goes on from `index`, skipping instructions that only end a branch or a
// loop.
int32_t LineFrom(const CodeUnit& unit, size_t index) {
  const Sequence& code = unit.sequence;
  while (index + 1 < code.size() &&
         (code[index].opcode == Opcode::kNotTaken || code[index].opcode == Opcode::kEndSend ||
          internal::UnitCode(unit).EndsForLoop(static_cast<int32_t>(index)))) {
    ++index;
  }
  return index < code.size() ? std::max(code.location(index).line, -1) : -1;
}

// Calls `visit(branch, position, edge)` for each way out of each branch. `position` and `edge` say
// where a probe for that way goes. An `async for` goes on when its SEND jumps, and ends by way of
// its handler.
template <typename Visitor>
void ForEachBranch(const Editor& editor, Visitor visit) {
  using enum EdgeKind;
  const CodeUnit& unit = editor.unit();
  const Sequence& code = unit.sequence;
  for (size_t i = 0; i < code.size(); ++i) {
    const bool is_async = code[i].opcode == Opcode::kGetAnext;
    if (!is_async && !Branches(code[i].opcode)) continue;
    const int32_t line = std::max(code.location(i).line, -1);
    if (!is_async && !editor.At(i)->is_erased) {
      visit({i, false, line, LineFrom(unit, i + 1)}, i, kFallThrough);
      visit({i, true, line, LineFrom(unit, *code.target(i))}, i,
            IsBranch(code[i].opcode) ? kBranchTaken : kExhausted);
    }
    const std::optional<internal::AsyncLoop> loop =
        is_async ? internal::AsyncLoopAt(code, i) : std::nullopt;
    if (loop && !editor.At(loop->send)->is_erased && !editor.At(loop->end)->is_erased) {
      visit({i, false, line, LineFrom(unit, *code.target(loop->send))}, loop->send, kExhausted);
      visit({i, true, line, LineFrom(unit, loop->end + 1)}, loop->end, kFallThrough);
    }
  }
}

}  // namespace

absl::Status ProbeLines(Editor& editor, const std::function<Snippet(int32_t line)>& probe) {
  EditorCore& core = EditorCore::Of(editor);
  return core.Change([&] {
    for (const LineStart& start : FindLineStarts(editor.unit())) {
      // Each way in gets a snippet of its own, which may bind labels of the editor.
      const absl::StatusOr<EditorCore::Sites> sites = core.WaysInto(start);
      if (!sites.ok()) return sites.status();
      for (const Site& site : *sites) {
        FLOWGRAPH_RETURN_IF_ERROR(core.Insert(site, probe(start.line)));
      }
    }
    return absl::OkStatus();
  });
}

std::vector<LineStart> FindLineStarts(const CodeUnit& unit) { return LineFinder(unit).Run(); }

absl::Status InsertAtLineStart(Editor& editor, const LineStart& start, const Snippet& code) {
  EditorCore& core = EditorCore::Of(editor);
  return core.Change([&] { return core.InsertAtLineStart(start, code); });
}

std::vector<Branch> FindBranches(const Editor& editor) {
  std::vector<Branch> branches;
  ForEachBranch(editor, [&branches](const Branch& branch, Position /*from*/, EdgeKind /*edge*/) {
    branches.push_back(branch);
  });
  return branches;
}

absl::Status ProbeBranches(Editor& editor, const std::function<Snippet(const Branch&)>& probe) {
  return EditorCore::Of(editor).Change([&] {
    absl::Status status;
    ForEachBranch(editor, [&](const Branch& branch, Position from, EdgeKind edge) {
      if (status.ok()) status = editor.InsertOnEdge(from, edge, probe(branch));
    });
    return status;
  });
}

absl::Status WrapBody(Editor& editor, BodyProbes probes) {
  EditorCore& core = EditorCore::Of(editor);
  return core.Change([&] { return core.Wrap(std::move(probes)); });
}

}  // namespace flowgraph
