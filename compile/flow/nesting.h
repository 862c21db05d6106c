// Which blocks of the language are open at each place in compiled code.
//
// The exception table alone does not say that. CPython leaves out of it some instructions that
// cannot raise, such as backward jumps, and the first one of a `return`, `break` or `pass` that
// ends a block:
//
//   try:              NOP             no handler
//       work()        CALL; POP_TOP   handler H
//       return 1      NOP             no handler, although a statement here would have H
//   finally: …
//
// So we follow control forward. A block stays open over such instructions while the stack still has
// the values that its handler keeps. The body of a `try` keeps nothing on the stack, so there we go
// by lines: the instruction's line must come before that of the first `except` or `finally`.
#pragma once

#include <cstdint>
#include <vector>

#include "flowgraph/compile/flow/frame.h"
#include "flowgraph/compile/flow/handler_tree.h"
#include "flowgraph/instrseq/code_unit.h"

namespace flowgraph::internal {

// The code that one handler protects.
struct Region : Catcher {
  enum class Kind : uint8_t {
    kTryExcept,
    kTryFinally,
    // A bare `except` and a `finally` compile to the same code if they start with `return`, `break`
    // or `continue`. This kind is for a handler whose source positions do not settle which it is.
    kTryEither,
    kWith,
    kHandling,      // the code of a `try`'s handler, which has saved the exception state
    kWithHandling,  // the same for `with`
    kStarHandling,  // the same for except*
    kNamedClause,   // the body of `except … as name`
    kStarClause,    // the body of one except*
    kComprehension,
    kAsyncNext,   // where an `async for` waits for its next item
    kDelegation,  // the yield of an `await` or a `yield from`
    kGenerator,   // a generator's whole body
    kOther,       // made by another tool
  };

  bool IsTry() const { return kind <= Kind::kTryEither; }

  Kind kind = Kind::kOther;
  HandlerId parent = kNoHandler;  // the region around this one
  // For a kNamedClause, the instruction in its handler that deletes the name. For a kGenerator, the
  // RERAISE of its handler. Otherwise -1.
  int32_t last = -1;
};

// The regions of a unit, and those around each instruction. The unit must be lowered, with its
// operands in range.
struct Nesting {
  explicit Nesting(const CodeUnit& unit);

  struct Place {
    HandlerId own = kNoHandler;     // the instruction's region in the exception table
    HandlerId before = kNoHandler;  // the region for a statement put in front of the instruction
    HandlerId after = kNoHandler;   // the region for a statement put after it
  };

  // kOther for a handler that is none of the regions.
  Region::Kind KindOf(HandlerId id) const {
    return static_cast<size_t>(id) < regions.size() ? regions[id].kind : Region::Kind::kOther;
  }
  // Whether the instruction is in the handler that turns a StopIteration into a RuntimeError.
  bool EndsGenerator(int32_t index) const {
    return generator >= 0 && index >= regions[generator].target && index <= regions[generator].last;
  }

  // This includes the region of a `try` whose body cannot raise, which the exception table omits.
  std::vector<Region> regions;
  std::vector<Place> places;         // by instruction; empty if there are no regions
  HandlerId generator = kNoHandler;  // the region of kind kGenerator, if there is one
};

// A copy of the unit in which an instruction that the table leaves out of a region has that
// region's handler. In the copy, the handler of a `try` whose body cannot raise is reachable.
CodeUnit WithHandlersOfPlaces(const CodeUnit& unit, const Nesting& nesting);

}  // namespace flowgraph::internal
