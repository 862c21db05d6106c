#include "flowgraph/opmeta/optimizer_version.h"

#include <memory>
#include <vector>

#include "flowgraph/opmeta/rows.h"

namespace flowgraph::internal {
namespace {

// `count(arg)` as base + per_arg * arg + per_low_bit * (arg & 1).
template <typename Counter>
StackCount FitCount(Counter count) {
  constexpr int32_t kAboveFlags = 16;
  const int64_t per_arg = (count(kAboveFlags) - count(0)) / kAboveFlags;
  return {static_cast<int8_t>(count(0)), static_cast<int8_t>(per_arg),
          static_cast<int8_t>(count(1) - count(0) - per_arg)};
}

void CountFromRows(const RowTable& rows, OpcodeFacts& facts) {
  const Opcode opcode = facts.opcode;
  const auto popped = [&](int32_t arg) { return rows.Of(opcode, arg).Needed(arg); };
  const auto change = [&](Way way, int32_t arg) {
    return rows.Of(opcode, arg).On(way, arg).change();
  };
  facts.pops = FitCount(popped);
  facts.pushes =
      FitCount([&](int32_t arg) { return popped(arg) + change(Way::kFallThrough, arg); });
  for (const int32_t flag : {2, 4, 8}) {
    if (popped(flag) != popped(0) + facts.pops.per_arg * flag) facts.flags_that_pop |= flag;
  }
  if (rows.Of(opcode, 0).jumps) {
    facts.more_on_jump = static_cast<int8_t>(change(Way::kJump, 0) - change(Way::kFallThrough, 0));
  }
  facts.checks_interrupts = opcode == Opcode::kJump || opcode == Opcode::kJumpBackward;
}

std::unique_ptr<OpTable> CountedOps(PythonVersion python) {
  VersionFacts facts = VersionOf(python).facts;
  std::vector<OpcodeFacts> opcodes(facts.opcodes.begin(), facts.opcodes.end());
  for (OpcodeFacts& each : opcodes) {
    if (!IsSetup(each.opcode)) CountFromRows(RowsOf(python), each);
  }
  facts.opcodes = opcodes;
  return std::make_unique<OpTable>(facts);
}

Behaviour ForEmitter(Behaviour it) {
  it.folds_operators = it.inverts_tests = true;
  it.added_jumps_inherit_handler = it.minds_handlers = true;
  return it;
}

struct Variants {
  explicit Variants(PythonVersion python)
      : plain(VersionOf(python)),
        counted_ops(plain.matches_cpython ? nullptr : CountedOps(python)) {}

  Version With(const Behaviour& behaviour) const {
    return {behaviour, plain.name, plain.matched_release, plain.facts,
            counted_ops ? *counted_ops : plain.ops};
  }

  const Version& plain;
  const std::unique_ptr<OpTable> counted_ops;
  const Version for_frontend = With(plain);
  const Version for_emitter = With(ForEmitter(plain));
};

// Made at the first call. Never destroyed, as other threads may still optimise at exit.
template <size_t kIndex>
const Variants& VariantsAt() {
  static const auto* const kVariants = new Variants(static_cast<PythonVersion>(kIndex));
  return *kVariants;
}

template <size_t... kIndices>
const Variants& VariantsOf(PythonVersion python, std::index_sequence<kIndices...> /*all*/) {
  constexpr const Variants& (*kGetters[])() = {VariantsAt<kIndices>...};
  return kGetters[static_cast<size_t>(python)]();
}

}  // namespace

const Version& OptimizerVersionOf(PythonVersion python, Author author) {
  const Version& plain = VersionOf(python);
  if ((plain.matches_cpython && author == Author::kFrontend) || !IsSupported(python)) return plain;
  const Variants& variants = VariantsOf(python, std::make_index_sequence<kVersionCount>());
  return author == Author::kFrontend ? variants.for_frontend : variants.for_emitter;
}

}  // namespace flowgraph::internal
