#pragma once

#include <cstdint>

#include "flowgraph/instrseq/constant.h"

namespace flowgraph::internal {

// What the optimiser's inner loops need of a constant, without branches.
struct ConstantAccess {
  // The value of an int of 64 bits, as unsigned. A larger int gives the address of its box, and so
  // never a small number.
  static uint64_t Bits(const Constant& constant) { return constant.bits_; }

  static void Swap(Constant& a, Constant& b) { a.Swap(b); }
};

}  // namespace flowgraph::internal
