// What each opcode needs on the stack, and what it gives.
#pragma once

#include <array>
#include <cstdint>

#include "flowgraph/compile/verify/kinds.h"
#include "flowgraph/opmeta/versions.h"

namespace flowgraph::internal {

// An unknown object is tolerated wherever some object is accepted.
struct Need {
  const char* role;      // "the callable"
  const char* expected;  // "an object"
  Kinds accepted;
  Kinds tolerated = 0;  // wrong, but does not crash
  const char* advice = nullptr;
};

// The rules that a row cannot state are in the files named for these.
enum class Family : uint8_t { kPlain, kValues, kLocals, kFunctions, kProtocol };

struct Signature {
  static constexpr int kMaxInputs = 5;

  Family family = Family::kPlain;
  bool takes_only_objects = true;
  int8_t input_count = 0;
  int8_t repeated = -1;  // the input that stands for as many values as the argument makes it
  // Bottom first. Inputs that stay are not among the outputs, the last of which repeats.
  std::array<Kinds, 3> outputs = {kind::kUnknown, kind::kUnknown, kind::kUnknown};
  std::array<const Need*, kMaxInputs> inputs{};
};

using SignatureTable = std::array<Signature, 256>;

const SignatureTable& SignaturesOf(PythonVersion version);
// Of CALL_INTRINSIC_1 or CALL_INTRINSIC_2.
const Signature& IntrinsicSignature(Opcode opcode, int32_t arg);
// The value that SET_FUNCTION_ATTRIBUTE takes; null if the argument names no attribute.
const Need* NeedOfAttribute(int32_t attribute);

inline constexpr Kinds kLoose = kind::kSavedState | kind::kPickyFunction;
inline constexpr Need kAnObject = {"the operand", "an object", kind::kObject, kLoose};

}  // namespace flowgraph::internal
