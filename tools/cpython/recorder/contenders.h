// The pairs of implementations that the benchmark times against each other.
#pragma once

#include <memory>
#include <span>
#include <stdexcept>
#include <string_view>
#include <utility>

#include "flowgraph/tools/cpython/recorder/recording.h"

namespace flowgraph::cpython {

struct BenchUnit {
  Recording recording;
  CodeUnit input;
  size_t compiled_size;  // in instructions
  bool is_module;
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
  // What the units of a file share is no part of the memory that one of them takes.
  virtual void LeaveOutSharedState() {}
};

struct Match {
  std::unique_ptr<Contender> cpython;
  std::unique_ptr<Contender> ours;
  bool ours_takes_compiled_code = false;  // and so is counted by those instructions
  // Batches are long enough to time, and short enough that their fresh input is in the cache.
  size_t batch_size = 4000;  // in instructions
  bool takes_whole_modules = false;
};

inline void Require(bool condition) {
  if (!condition) throw std::runtime_error("a unit failed in the benchmark");
}

// _flowgraph.pyi lists the stages.
Match MakeMatch(std::string_view stage);
enum class Replayed : uint8_t { kOptimizer, kAssembler, kBothBare, kBoth, kOursInTheirPlace };
std::unique_ptr<Contender> MakeReplayer(Replayed what);

// Our work in the stages "optimizer", "verifier" and "editor", on tools that the thread lends.
struct Stage {
  CodeUnit (*prepare)(const CodeUnit& input);
  bool (*run)(CodeUnit& unit);
};
Stage StageNamed(std::string_view name);
// marshal.loads() and ReadPyc(), or marshal.dumps() and WritePyc(), on the modules of a batch.
Match MakePycMatch(bool writes);
// CPython's optimiser, assembler and marshal.dumps(), beside CompileModules().
Match MakeWholePathMatch(int32_t threads, bool verifies);

}  // namespace flowgraph::cpython
