// The pairs of implementations that the benchmark times against each other.
#pragma once

#include <memory>
#include <span>
#include <string_view>
#include <utility>

#include "flowgraph/tools/cpython/recorder/recording.h"

namespace flowgraph::cpython {

struct BenchUnit {
  Recording recording;
  CodeUnit input;
};

// Prepare() makes fresh input for a batch, as a frontend would just have, and is not timed. Run()
// does the work and frees the input and the results. Both throw on failure.
class Contender {
 public:
  Contender() = default;
  Contender(const Contender&) = delete;
  Contender& operator=(const Contender&) = delete;
  virtual ~Contender() = default;

  virtual void Prepare(std::span<const BenchUnit* const> batch) = 0;
  virtual void Run() = 0;
};

struct Match {
  std::unique_ptr<Contender> cpython;
  std::unique_ptr<Contender> ours;
};

// `stage` is "optimizer", "assembler", or "adapter" for both of them behind CPython's interface.
Match MakeMatch(std::string_view stage);

}  // namespace flowgraph::cpython
