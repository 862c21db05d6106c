#include "flowgraph/tools/cpython/recorder/contenders.h"

#include <stdexcept>

#include "flowgraph/compile/bytecode/assemble.h"
#include "flowgraph/compile/optimize.h"
#include "flowgraph/tools/cpython/adapter.h"

namespace flowgraph::cpython {
namespace {

void Require(bool condition) {
  if (!condition) throw std::runtime_error("a unit failed in the benchmark");
}

// One unit on its way through CPython's interface.
struct Replay {
  explicit Replay(const Recording& from)
      : recording(&from),
        metadata(from.metadata),
        sequence(from.input.Instantiate()),
        consts(PySequence_List(from.input_consts.get())) {}

  _PyInstructionSequence* input() const {
    return reinterpret_cast<_PyInstructionSequence*>(sequence.get());
  }

  void Optimize() {
    _PyCfgBuilder* const builder = _PyCfg_FromInstructionSequence(input());
    Require(builder != nullptr &&
            _PyCfg_OptimizeCodeUnit(builder, consts.get(), recording->const_cache.get(),
                                    recording->local_count, recording->parameter_count,
                                    metadata.u_firstlineno) == 0 &&
            _PyCfg_OptimizedCfgToInstructionSequence(
                builder, &metadata,
                FLOWGRAPH_IF_LOWERING_TAKES_FLAGS(recording->flags) & stack_depth, &slot_count,
                &output) == 0);
    _PyCfgBuilder_Free(builder);
    Require(stack_depth == recording->stack_depth &&
            static_cast<size_t>(output.s_used) == recording->output.size());
  }

  void Assemble() {
    const Ref code(reinterpret_cast<PyObject*>(_PyAssemble_MakeCodeObject(
        &metadata, recording->const_cache.get(), consts.get(), stack_depth, &output, slot_count,
        recording->flags, recording->filename.get())));
    Require(code != nullptr);
  }

  void RunAdapter() {
    Job* const job = StartJob(input());
    Require(job != nullptr);
    RequestOptimization(*job, consts.get(), recording->const_cache.get(),
                        recording->parameter_count);
    Require(RunJob(*job, metadata, recording->flags, &stack_depth, &slot_count) == 0);
    const Ref code(reinterpret_cast<PyObject*>(
        MakeCodeObject(metadata, recording->const_cache.get(), consts.get(), recording->flags,
                       recording->filename.get())));
    FinishJob(job);
    Require(code != nullptr);
  }

  void Free() {
    PyInstructionSequence_Fini(&output);
    sequence.reset();
    consts.reset();
  }

  const Recording* recording;
  Metadata metadata;
  Ref sequence;
  Ref consts;
  _PyInstructionSequence output{};
  int stack_depth = 0;
  int slot_count = 0;
};

class Replayer : public Contender {
 public:
  using Step = void (*)(Replay&);

  // `work` is timed. Whatever it does not free is freed by the next Prepare().
  Replayer(Step setup, Step work) : setup_(setup), work_(work) {}
  ~Replayer() override { FreeAll(); }

  void Prepare(std::span<const BenchUnit* const> batch) override {
    FreeAll();
    for (const BenchUnit* unit : batch) setup_(replays_.emplace_back(unit->recording));
  }

  void Run() override {
    for (Replay& replay : replays_) work_(replay);
  }

 private:
  void FreeAll() {
    for (Replay& replay : replays_) replay.Free();
    replays_.clear();
  }

  Step setup_;
  Step work_;
  std::vector<Replay> replays_;
};

class OurOptimizer : public Contender {
 public:
  void Prepare(std::span<const BenchUnit* const> batch) override {
    units_.clear();
    for (const BenchUnit* unit : batch) units_.push_back(unit->input);
  }

  void Run() override {
    for (CodeUnit& unit : units_) {
      Require(optimizer_.Optimize(unit).ok());
      unit.sequence = Sequence();
      unit.consts = std::vector<Constant>();
    }
  }

 private:
  Optimizer optimizer_;
  std::vector<CodeUnit> units_;
};

class OurAssembler : public Contender {
 public:
  void Prepare(std::span<const BenchUnit* const> batch) override {
    units_.clear();
    for (const BenchUnit* unit : batch) {
      Require(optimizer_.Optimize(units_.emplace_back(unit->input)).ok());
    }
  }

  void Run() override {
    for (const CodeUnit& unit : units_) {
      Bytecode bytecode;
      Require(assembler_.Assemble(unit, bytecode).ok());
    }
  }

 private:
  Optimizer optimizer_;
  Assembler assembler_;
  std::vector<CodeUnit> units_;
};

}  // namespace

Match MakeMatch(std::string_view stage) {
  const Replayer::Step nothing = [](Replay&) {};
  if (stage == "optimizer") {
    return {std::make_unique<Replayer>(nothing,
                                       [](Replay& replay) {
                                         replay.Optimize();
                                         replay.Free();
                                       }),
            std::make_unique<OurOptimizer>()};
  }
  if (stage == "assembler") {
    return {std::make_unique<Replayer>([](Replay& replay) { replay.Optimize(); },
                                       [](Replay& replay) {
                                         const BareAssembly bare;
                                         replay.Assemble();
                                       }),
            std::make_unique<OurAssembler>()};
  }
  if (stage != "adapter") throw std::invalid_argument("unknown stage");
  return {std::make_unique<Replayer>(nothing,
                                     [](Replay& replay) {
                                       replay.Optimize();
                                       replay.Assemble();
                                       replay.Free();
                                     }),
          std::make_unique<Replayer>(nothing, [](Replay& replay) {
            replay.RunAdapter();
            replay.Free();
          })};
}

}  // namespace flowgraph::cpython
