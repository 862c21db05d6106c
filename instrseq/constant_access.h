#pragma once

#include <cstddef>
#include <cstdint>
#include <cstring>

#include "flowgraph/instrseq/constant.h"

namespace flowgraph::internal {

// What the optimiser's inner loops need of a constant, without branches.
struct ConstantAccess {
  // The value of an int of 64 bits, as unsigned. A larger int gives the address of its box, and so
  // never a small number.
  static uint64_t Bits(const Constant& constant) { return constant.bits_; }

  // As whole words, where Constant::Swap goes field by field.
  static void Swap(Constant& a, Constant& b) {
    std::byte bytes[sizeof(Constant)];
    std::memcpy(bytes, &a, sizeof bytes);
    std::memcpy(static_cast<void*>(&a), &b, sizeof bytes);
    std::memcpy(static_cast<void*>(&b), bytes, sizeof bytes);
  }
};

}  // namespace flowgraph::internal
