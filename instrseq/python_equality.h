#pragma once

#include <absl/container/flat_hash_set.h>

#include "flowgraph/instrseq/constant.h"

namespace flowgraph::internal {

// A set under Python's ==, where 1, 1.0, 1+0j and True are one member.
class PythonSet {
 public:
  PythonSet() = default;
  explicit PythonSet(std::span<const Constant> items) {
    for (const Constant& item : items) Insert(item);
  }

  // Whether the item is new.
  bool Insert(const Constant& item) { return members_.insert(Member(item)).second; }
  bool Contains(const Constant& item) const { return members_.contains(Member(item)); }

 private:
  struct Member {
    explicit Member(const Constant& item);
    bool operator==(const Member& other) const;

    template <typename State>
    friend State AbslHashValue(State state, const Member& member) {
      return State::combine(std::move(state), member.hash);
    }

    Constant value;
    size_t hash;
  };

  absl::flat_hash_set<Member> members_;
};

}  // namespace flowgraph::internal
