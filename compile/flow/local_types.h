// A persistent array with the Type of each local, so that the engine can keep a copy at every join.
//
// A *version* of the array is a tree with 16 types to a leaf and 16 children to a branch. With 256
// locals, a store copies one leaf and the root, and shares the other 15 leaves with the old
// version. So keeping a version takes no time, and joining two takes time only where they differ.
// That keeps a unit with many locals and many joins near linear.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <vector>

#include <absl/container/flat_hash_map.h>

#include "flowgraph/compile/flow/types.h"
#include "flowgraph/instrseq/spare.h"

namespace flowgraph::internal {

class LocalTypes {
 public:
  using Version = int32_t;

  // Forgets all versions, and returns one in which `count` locals are unbound.
  Version Reset(size_t count) {
    leaves_.assign(2, {});
    leaves_[1].fill({kind::kNull});
    branches_.clear();
    if (!joins_.empty()) joins_.clear();
    for (height_ = 0; count > size_t{1} << (kBits * (height_ + 1)); ++height_) {
      const Version below = unreached();
      branches_.emplace_back().fill(below);
      branches_.emplace_back().fill(below + 1);
    }
    Freeze();
    return unreached() + 1;
  }

  // The version that adds nothing to a join.
  Version unreached() const { return 2 * std::max(height_ - 1, 0); }

  Type Get(Version version, int32_t local) const {
    for (int level = height_; level > 0; --level) version = branches_[version][Digit(local, level)];
    return leaves_[version][Digit(local, 0)];
  }

  // Returns the version in which `local` has `type`. Nodes that were made since the last Freeze()
  // are changed in place, and older ones are copied.
  Version Set(Version version, int32_t local, Type type) {
    const Version root = Own(version, height_);
    version = root;
    for (int level = height_; level > 0; --level) {
      const Version child = Own(branches_[version][Digit(local, level)], level - 1);
      version = branches_[version][Digit(local, level)] = child;
    }
    leaves_[version][Digit(local, 0)] = type;
    return root;
  }

  // The versions that exist now stay as they are.
  void Freeze() {
    frozen_leaves_ = static_cast<Version>(leaves_.size());
    frozen_branches_ = static_cast<Version>(branches_.size());
  }

  // Joins two frozen versions. Returns `a` itself if `b` adds nothing.
  Version Join(Version a, Version b) {
    return a == unreached() ? b : b == unreached() ? a : Join(a, b, height_);
  }

  size_t bytes() const { return leaves_.size() * sizeof(Leaf) + branches_.size() * sizeof(Branch); }
  size_t BytesHeld() const { return BytesHeldBy(leaves_, branches_, joins_); }

 private:
  static constexpr int kBits = 4;
  using Leaf = std::array<Type, 1 << kBits>;
  using Branch = std::array<Version, 1 << kBits>;

  static size_t Digit(int32_t local, int level) {
    return (local >> (kBits * level)) & ((1 << kBits) - 1);
  }

  template <typename Node>
  static Version Add(std::vector<Node>& nodes, Node node) {
    nodes.push_back(node);
    return static_cast<Version>(nodes.size() - 1);
  }

  Version Own(Version node, int level) {
    if (level == 0) return node >= frozen_leaves_ ? node : Add(leaves_, leaves_[node]);
    return node >= frozen_branches_ ? node : Add(branches_, branches_[node]);
  }

  template <typename Node>
  static Version Share(std::vector<Node>& nodes, const Node& joined, Version a, Version b) {
    return joined == nodes[a] ? a : joined == nodes[b] ? b : Add(nodes, joined);
  }

  Version Join(Version a, Version b, int level) {
    if (a == b) return a;
    if (level == 0) {
      Leaf joined = leaves_[a];
      for (size_t i = 0; i < joined.size(); ++i) {
        if (joined[i] != leaves_[b][i]) joined[i] = internal::Join(joined[i], leaves_[b][i]);
      }
      return Share(leaves_, joined, a, b);
    }
    // Around a loop, the same two subtrees meet again at every join.
    const bool is_remembered = level < height_;
    if (is_remembered) {
      if (const auto known = joins_.find({a, b}); known != joins_.end()) return known->second;
    }
    Branch joined;
    for (size_t i = 0; i < joined.size(); ++i) {
      joined[i] = Join(branches_[a][i], branches_[b][i], level - 1);
    }
    const Version result = Share(branches_, joined, a, b);
    if (is_remembered) joins_[{a, b}] = result;
    return result;
  }

  std::vector<Leaf> leaves_;
  std::vector<Branch> branches_;
  absl::flat_hash_map<std::pair<Version, Version>, Version> joins_;
  int height_ = 0;  // the levels of branches above the leaves
  Version frozen_leaves_ = 0;
  Version frozen_branches_ = 0;
};

}  // namespace flowgraph::internal
