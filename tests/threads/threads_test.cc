#include <thread>

#include "flowgraph/compile/bytecode/pyc.h"
#include "flowgraph/compile/verify/verify.h"
#include "flowgraph/tests/fuzz/properties.h"
#include "flowgraph/tests/support/helpers.h"
#include "flowgraph/tests/support/random_unit.h"

namespace flowgraph::testing {
namespace {

std::string CompileAll(const std::vector<CodeUnit>& shared) {
  Optimizer optimizer;
  std::string results;
  for (CodeUnit unit : shared) {
    Must(optimizer.Optimize(unit));
    results += Must(Assemble(Must(ParseText(TextOf(unit)))[0])).bytecode.code +
               std::to_string(Verify(unit).size());
    EXPECT_EQ(CheckDamagedSequence(SeededBytes(static_cast<uint32_t>(results.size()))), "");
  }
  return results;
}

TEST(Threads, EachWithItsOwnOptimizerGetsTheSameResults) {
  std::vector<CodeUnit> shared(40);
  for (uint32_t seed = 0; seed < shared.size(); ++seed) shared[seed] = RandomUnit(seed);
  std::vector<std::string> results(4);
  {
    std::vector<std::jthread> threads(results.size());
    for (size_t i = 0; i < threads.size(); ++i) {
      threads[i] = std::jthread([&, i] { results[i] = CompileAll(shared); });
    }
  }
  EXPECT_THAT(results, ::testing::Each(CompileAll(shared)));
}

}  // namespace
}  // namespace flowgraph::testing
