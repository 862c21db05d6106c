// The scratch memory that a thread keeps between two users, so that a short-lived Optimizer,
// Assembler or Verifier starts warm.
#pragma once

#include <cstddef>
#include <memory>
#include <utility>

namespace flowgraph::internal {

inline constexpr size_t kMaxSpareBytes = size_t{1} << 20;

template <typename... Containers>
size_t BytesHeldBy(const Containers&... containers) {
  return ((containers.capacity() * sizeof(typename Containers::value_type)) + ...);
}

// At most one `State` waits on each thread. One that is in use is not there, so a call from within
// a callback gets its own. `State` tells its size by BytesHeld().
template <typename State>
class Spare {
 public:
  static std::unique_ptr<State> Take() {
    State* const waiting = std::exchange(slot_.state, nullptr);
    return waiting != nullptr ? std::unique_ptr<State>(waiting) : std::make_unique<State>();
  }

  static void Give(std::unique_ptr<State> state) {
    if (!state || slot_.is_closed || state->BytesHeld() > kMaxSpareBytes) return;
    thread_local const Closer closer;
    delete std::exchange(slot_.state, state.release());
  }

 private:
  // It has no destructor, so those of other thread-local objects may still use it.
  struct Slot {
    State* state;
    bool is_closed;
  };
  struct Closer {
    ~Closer() { delete std::exchange(slot_, {nullptr, true}).state; }
  };

  static inline thread_local Slot slot_{};
};

}  // namespace flowgraph::internal
