#pragma once

#include <cstdint>

#include "flowgraph/instrseq/constant.h"

namespace flowgraph::internal {

// What the optimiser's inner loops need of a constant, without branches.
struct ConstantAccess {
  // The value of an int of 64 bits, as unsigned; for all else, the largest value.
  static uint64_t UnsignedIntOrMax(const Constant& constant) {
    const auto is_int = static_cast<uint64_t>(constant.kind_ == Constant::Kind::kInt);
    return constant.bits_ | ((is_int & static_cast<uint64_t>(!constant.boxed_)) - 1);
  }

  static void Swap(Constant& a, Constant& b) { a.Swap(b); }
};

}  // namespace flowgraph::internal
