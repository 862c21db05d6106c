// The only home of compiler builtins, inline assembly and processor intrinsics. Each has a plain
// C++ form for other compilers, which FLOWGRAPH_PLAIN_CXX selects too, so that tests can run it.
#pragma once

#include <bit>
#include <cstdint>

#if defined(__GNUC__) && !defined(FLOWGRAPH_PLAIN_CXX)
#define FLOWGRAPH_HAS_BUILTINS 1
#endif

#if defined(FLOWGRAPH_HAS_BUILTINS) && defined(__SSE2__)
#include <emmintrin.h>
#endif

#if defined(FLOWGRAPH_HAS_BUILTINS) && defined(__GLIBC__) && \
    __GLIBC__ * 100 + __GLIBC_MINOR__ >= 232
#define FLOWGRAPH_KNOWS_THREADS 1
#include <sys/single_threaded.h>
#endif

namespace flowgraph::internal {

// False where the system cannot tell.
inline bool IsOnlyThread() {
#ifdef FLOWGRAPH_KNOWS_THREADS
  return __libc_single_threaded != 0;
#else
  return false;
#endif
}

// Plain x86-64 lacks the instruction, so GCC makes std::popcount a call there. Nearly all such
// processors have it, and asking is cheaper than doing without. Clang counts inline.
inline int32_t CountBits(uint64_t bits) {
#if defined(FLOWGRAPH_HAS_BUILTINS) && defined(__x86_64__) && !defined(__POPCNT__) && \
    !defined(__clang__)
  if (__builtin_cpu_supports("popcnt")) [[likely]] {
    asm volatile("popcnt %0, %0" : "+r"(bits) : : "cc");
    return static_cast<int32_t>(bits);
  }
#endif
  return std::popcount(bits);
}

// Bit i of the result is bit `kBit` of bytes[i], for 64 bytes.
template <int kBit>
uint64_t GatherBitsPlainly(const uint8_t* bytes) {
  uint64_t found = 0;
  for (int i = 0; i < 64; i += 8) {
    uint64_t word = 0;
    for (int k = 0; k < 8; ++k) word |= uint64_t{bytes[i + k]} << (8 * k);
    // The product gathers the lowest bit of each byte in its top byte.
    found |= ((word >> kBit & 0x0101010101010101) * 0x0102040810204080 >> 56) << i;
  }
  return found;
}

template <int kBit>
uint64_t GatherBits(const uint8_t* bytes) {
#if defined(FLOWGRAPH_HAS_BUILTINS) && defined(__SSE2__)
  uint64_t found = 0;
  for (int i = 0; i < 64; i += 16) {
    const __m128i some = _mm_loadu_si128(reinterpret_cast<const __m128i*>(bytes + i));
    found |= static_cast<uint64_t>(_mm_movemask_epi8(_mm_slli_epi64(some, 7 - kBit))) << i;
  }
  return found;
#else
  return GatherBitsPlainly<kBit>(bytes);
#endif
}

}  // namespace flowgraph::internal
