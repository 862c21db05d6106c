// The common jobs of coverage tools and tracers, on top of the editor. A probe must leave the stack
// as it finds it.
#pragma once

#include <cstdint>
#include <functional>
#include <vector>

#include "flowgraph/compile/rewrite/editor.h"

namespace flowgraph {

// These go by the unit as the editor got it.

// Runs `probe(line)` when control comes to a line from another. Those are the LINE events of
// sys.monitoring, but for where one line comes twice in a row around a handler or an await.
absl::Status ProbeLines(Editor& editor, const std::function<Snippet(int32_t line)>& probe);

// An instruction at which such a probe runs, and the ways into it that come from another line.
struct LineStart {
  Position position;
  int32_t line;
  bool is_on_all_ways = false;
  // Otherwise:
  bool is_on_fall_through = false;
  std::vector<Position> jumps;
};

// In the order of their instructions.
std::vector<LineStart> FindLineStarts(const CodeUnit& unit);
// The snippet may bind only labels of its own.
absl::Status InsertAtLineStart(Editor& editor, const LineStart& start, const Snippet& code);

struct Branch {
  Position position;  // of a conditional jump, a FOR_ITER, or the GET_ANEXT of an `async for`
  bool jumps;         // for a loop: the iterator is exhausted
  int32_t line;       // of the branch, and of where this way leads; -1 if there is none
  int32_t next_line;
};

// The two ways out of every branch that has not been erased.
std::vector<Branch> FindBranches(const Editor& editor);
// Runs a probe on each of those, and asks for them in that order.
absl::Status ProbeBranches(Editor& editor, const std::function<Snippet(const Branch&)>& probe);

struct BodyProbes {
  Snippet on_entry;
  Snippet on_return;     // finds the result on top of the stack
  Snippet on_exception;  // finds the exception there, which then goes on
  // These run at each yield, and each time that an await or a `yield from` suspends the frame.
  Snippet on_yield;   // finds the value that goes out
  Snippet on_resume;  // finds the value that was sent in, or None after throw() or close()
};

// As `on_entry; try: body; except: on_exception; raise; else: on_return`. A snippet that can
// go to several places may bind only labels of its own.
absl::Status WrapBody(Editor& editor, BodyProbes probes);

}  // namespace flowgraph
