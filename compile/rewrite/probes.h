// The common jobs of coverage tools and tracers, on top of the editor. A probe must leave the stack
// as it finds it.
#pragma once

#include <cstdint>
#include <functional>

#include "flowgraph/compile/rewrite/editor.h"

namespace flowgraph {

// These go by the unit as the editor got it.

// Runs `probe(line)` when control comes to a line from another. Those are the LINE events of
// sys.monitoring, but for where one line comes twice in a row around a handler or an await.
absl::Status ProbeLines(Editor& editor, const std::function<Snippet(int32_t line)>& probe);

struct Branch {
  Position position;  // of a conditional jump, a FOR_ITER, or the GET_ANEXT of an `async for`
  bool jumps;         // for a loop: the iterator is exhausted
  int32_t line;       // of the branch, and of where this way leads; -1 if there is none
  int32_t next_line;
};

// Runs a probe on each of the two ways out of every branch.
absl::Status ProbeBranches(Editor& editor, const std::function<Snippet(const Branch&)>& probe);

struct BodyProbes {
  Snippet on_entry;
  Snippet on_return;     // finds the result on top of the stack
  Snippet on_exception;  // finds the exception there, which then goes on
  // These run at each yield, and each time that an await or a `yield from` suspends the frame.
  Snippet on_yield;   // finds the value that goes out
  Snippet on_resume;  // finds the value that was sent in; it does not run for throw()
};

// As `on_entry; try: body; except: on_exception; raise; else: on_return`. A snippet that can
// go to several places may bind only labels of its own.
absl::Status WrapBody(Editor& editor, BodyProbes probes);

}  // namespace flowgraph
