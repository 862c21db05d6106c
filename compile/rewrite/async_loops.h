// Finds the two instructions that decide whether an `async for` goes on or ends. Unlike a plain
// `for`, it has no single instruction for that.
#pragma once

#include <optional>

#include "flowgraph/instrseq/sequence.h"
#include "flowgraph/opmeta/traits.h"

namespace flowgraph::internal {

struct AsyncLoop {
  size_t send;  // the SEND, which jumps once it has the next item
  size_t end;   // the END_ASYNC_FOR, which falls through once no item is left
};

// `start` is a GET_ANEXT. Other tools may have put code in front of either part.
inline std::optional<AsyncLoop> AsyncLoopAt(const Sequence& code, size_t start) {
  const auto find = [&code](size_t index, auto is_wanted) -> std::optional<size_t> {
    for (; index < code.size() && !is_wanted(code[index].opcode); ++index) {
      if (code[index].opcode == Opcode::kGetAnext) return std::nullopt;
    }
    return index < code.size() ? std::optional(index) : std::nullopt;
  };
  const std::optional<Handler> handler = code.handler(start);
  if (!handler) return std::nullopt;
  const std::optional<size_t> send =
      find(start + 1, [](Opcode opcode) { return opcode == Opcode::kSend; });
  const std::optional<size_t> end = find(*code.position(handler->target), EndsAsyncLoop);
  return send && end ? std::optional(AsyncLoop{*send, *end}) : std::nullopt;
}

}  // namespace flowgraph::internal
