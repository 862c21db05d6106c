// The common jobs of coverage tools and tracers, on top of the editor. A probe is a snippet that
// leaves the stack as it finds it.
//
// Lines and branches are those of Editor::unit(), so inserted code is not probed. Callbacks are
// used only during the call, and snippets are copied. The errors are those of Editor.
#pragma once

#include <cstdint>
#include <functional>
#include <vector>

#include "flowgraph/compile/rewrite/editor.h"

namespace flowgraph {

// Inserts the snippet `probe(line)` wherever control comes to a line from another line. `probe` may
// be called several times for one line. On an error, the probes inserted so far stay.
//
// The probes run at the LINE events of sys.monitoring, except that the two may count differently
// where one line comes twice in a row around a handler or an await.
absl::Status ProbeLines(Editor& editor, const std::function<Snippet(int32_t line)>& probe);

// An instruction at which a line starts, and the ways into it that come from another line.
struct LineStart {
  Position position;
  int32_t line;
  // If true, every way into the instruction starts the line, and the next two fields are unused.
  bool is_on_all_ways = false;
  bool is_on_fall_through = false;  // falling through from the previous instruction starts the line
  std::vector<Position> jumps;      // the jumps to the instruction that start the line
};

// Returns the line starts in the order of their instructions. The unit is not checked: it must be
// one that Editor::Open() accepts.
std::vector<LineStart> FindLineStarts(const CodeUnit& unit);
// Inserts `code` on each way into `start`, which comes from FindLineStarts(editor.unit()). As the
// code may be copied to several places, it should bind only labels from Snippet::NewLabel().
absl::Status InsertAtLineStart(Editor& editor, const LineStart& start, const Snippet& code);

// One of the two ways out of a branch.
struct Branch {
  Position position;  // of a conditional jump, a FOR_ITER, or the GET_ANEXT of an `async for`
  bool jumps;    // true for the way that jumps; for a loop, that means the iterator is exhausted
  int32_t line;  // the line of the branch, or -1 if it has none
  int32_t next_line;  // the line that this way leads to, or -1
};

// Returns both ways out of every branch that has not been erased, in the order of the instructions.
// The way that does not jump comes first.
std::vector<Branch> FindBranches(const Editor& editor);
// Calls `probe` for each result of FindBranches(), in order, and inserts the snippet on that way.
// On an error, the probes inserted so far stay.
absl::Status ProbeBranches(Editor& editor, const std::function<Snippet(const Branch&)>& probe);

// The probes of WrapBody(). Each may be empty. All but `on_entry` find a value on top of the stack.
struct BodyProbes {
  Snippet on_entry;      // runs once, when the body starts
  Snippet on_return;     // finds the result
  Snippet on_exception;  // finds the exception that leaves the body, which is then raised again
  // These run at each yield, and each time that an await or a `yield from` suspends the frame.
  Snippet on_yield;   // finds the value that is yielded
  Snippet on_resume;  // finds the value that was sent in, or None after throw() or close()
};

// Wraps the body as `on_entry; try: body; except: on_exception; raise; else: on_return` would.
// `on_return`, `on_yield` and `on_resume` are copied to several places, so they may bind only
// labels from Snippet::NewLabel(). On an error nothing changes.
absl::Status WrapBody(Editor& editor, BodyProbes probes);

}  // namespace flowgraph
