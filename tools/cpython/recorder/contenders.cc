#include "flowgraph/tools/cpython/recorder/contenders.h"

#include <stdexcept>

#include "flowgraph/compile/bytecode/assemble.h"
#include "flowgraph/compile/capi/handles.h"
#include "flowgraph/compile/optimize.h"
#include "flowgraph/compile/rewrite/probes.h"
#include "flowgraph/compile/verify/verify.h"
#include "flowgraph/tools/cpython/adapter.h"
#include "flowgraph/tools/cpython/units.h"

namespace flowgraph::cpython {
namespace {

// A frontend has just made its tables, and our side gets a fresh copy of its own.
void Warm(const Metadata& tables) {
  for (PyObject* dict : {tables.u_names, tables.u_varnames, tables.u_cellvars, tables.u_freevars,
                         tables.u_fasthidden}) {
    PyObject* key = nullptr;
    for (Py_ssize_t at = 0; dict != nullptr && PyDict_Next(dict, &at, &key, nullptr) != 0;) {
      Require(PyDict_Contains(dict, key) == 1);
    }
  }
}

// A fresh copy of the cache of constants that some units of one file share, without the entries
// that they have added themselves: in a real compile those are not there yet.
Ref CacheBefore(std::span<const BenchUnit* const> units) {
  PyObject* const whole = units.front()->recording.const_cache.get();
  std::vector<bool> is_theirs(PyDict_GET_SIZE(whole));
  for (const BenchUnit* unit : units) {
    std::fill(is_theirs.begin() + unit->recording.cached_before,
              is_theirs.begin() + unit->recording.cached_after, true);
  }
  Ref cache(PyDict_Copy(whole));
  Require(cache != nullptr);
  PyObject* key = nullptr;
  Py_ssize_t at = 0;
  for (size_t i = 0; PyDict_Next(whole, &at, &key, nullptr) != 0; ++i) {
    if (is_theirs[i]) Require(PyDict_DelItem(cache.get(), key) == 0);
  }
  return cache;
}

#if FLOWGRAPH_COMPILER_FEEDS_BUILDER
// The compiler's part of building the graph, which later versions have moved into flowgraph.c.
template <typename UseLabel, typename Add>
void Feed(_PyInstructionSequence* sequence, UseLabel use_label, Add add) {
  Require(_PyInstructionSequence_ApplyLabelMap(sequence) == 0);
  const std::span code(sequence->s_instrs, sequence->s_used);
  for (const _PyInstruction& instruction : code) {
    if (NumberHasTarget(instruction.i_opcode)) code[instruction.i_oparg].i_target = 1;
  }
  for (int i = 0; i < sequence->s_used; ++i) {
    if (code[i].i_target != 0) Require(use_label(i) == 0);
    Require(add(code[i]) == 0);
  }
}

_PyCfgBuilder* BuildTheirGraph(_PyInstructionSequence* sequence) {
  _PyCfgBuilder* const builder = __real__PyCfgBuilder_New();
  Feed(
      sequence, [builder](int label) { return _PyCfgBuilder_UseLabel(builder, {label}); },
      [builder](const _PyInstruction& next) {
        return __real__PyCfgBuilder_Addop(builder, next.i_opcode, next.i_oparg, next.i_loc);
      });
  return builder;
}

Job* StartOurJob(_PyInstructionSequence* sequence) {
  Job* const job = StartJob(nullptr);
  Feed(
      sequence, [job](int label) { return FeedLabel(*job, label); },
      [job](const _PyInstruction& next) {
        return FeedInstruction(*job, next.i_opcode, next.i_oparg, next.i_loc);
      });
  return job;
}
#else
_PyCfgBuilder* BuildTheirGraph(_PyInstructionSequence* sequence) {
  return _PyCfg_FromInstructionSequence(sequence);
}
Job* StartOurJob(_PyInstructionSequence* sequence) { return StartJob(sequence); }
#endif

// One unit on its way through CPython's interface.
struct Replay {
  Replay(const Recording& from, PyObject* cache)
      : recording(&from),
        const_cache(cache),
        metadata(from.metadata),
        sequence(from.input.Instantiate()),
        consts(PySequence_List(from.input_consts.get())) {}

  _PyInstructionSequence* input() const {
    return reinterpret_cast<_PyInstructionSequence*>(sequence.get());
  }

  void Optimize() {
    _PyCfgBuilder* const builder = BuildTheirGraph(input());
    Require(builder != nullptr &&
            _PyCfg_OptimizeCodeUnit(builder, consts.get(), const_cache, recording->local_count,
                                    recording->parameter_count, metadata.u_firstlineno) == 0 &&
            _PyCfg_OptimizedCfgToInstructionSequence(
                builder, &metadata,
                FLOWGRAPH_IF_LOWERING_TAKES_FLAGS(recording->flags) & stack_depth, &slot_count,
                &output) == 0);
    _PyCfgBuilder_Free(builder);
    Require(stack_depth == recording->stack_depth &&
            static_cast<size_t>(output.s_used) == recording->output.size());
  }

  void Assemble() {
    const Ref code(reinterpret_cast<PyObject*>(
        _PyAssemble_MakeCodeObject(&metadata, const_cache, consts.get(), stack_depth, &output,
                                   slot_count, recording->flags, recording->filename.get())));
    Require(code != nullptr);
  }

  void RunAdapter() {
    Job* const job = StartOurJob(input());
    Require(job != nullptr);
    RequestOptimization(*job, consts.get(), const_cache, recording->local_count,
                        recording->parameter_count);
    Require(RunJob(*job, metadata, recording->flags, &stack_depth, &slot_count) == 0);
    const Ref code(reinterpret_cast<PyObject*>(MakeCodeObject(
        metadata, const_cache, consts.get(), recording->flags, recording->filename.get())));
    FinishJob(job);
    Require(code != nullptr);
  }

  void Free() {
    PyInstructionSequence_Fini(&output);
    sequence.reset();
    consts.reset();
  }

  const Recording* recording;
  PyObject* const_cache;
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
    std::vector<PyObject*> caches;
    for (auto first = batch.begin(); first != batch.end();) {
      const auto end = std::find_if(first, batch.end(), [first](const BenchUnit* unit) {
        return unit->recording.const_cache != (*first)->recording.const_cache;
      });
      caches_.push_back(copies_caches_ ? CacheBefore({first, end}) : Ref(PyDict_New()));
      caches.insert(caches.end(), end - first, caches_.back().get());
      first = end;
    }
    for (size_t i = 0; i < batch.size(); ++i) {
      Warm(batch[i]->recording.metadata);
      setup_(replays_.emplace_back(batch[i]->recording, caches[i]));
    }
  }

  void LeaveOutSharedState() override { copies_caches_ = false; }
  void Run() override {
    for (Replay& replay : replays_) work_(replay);
  }

 private:
  void FreeAll() {
    for (Replay& replay : replays_) replay.Free();
    replays_.clear();
    caches_.clear();
  }

  Step setup_;
  Step work_;
  std::vector<Replay> replays_;
  std::vector<Ref> caches_;
  bool copies_caches_ = true;
};

class OurOptimizer : public Contender {
 public:
  using Call = bool (*)(Optimizer&, fg_unit&);
  explicit OurOptimizer(Call call) : call_(call) {}

  void Prepare(std::span<const BenchUnit* const> batch) override {
    units_.clear();
    for (const BenchUnit* unit : batch) units_.push_back({unit->input, std::nullopt});
  }
  void Run() override {
    for (fg_unit& handle : units_) {
      Require(call_(optimizer_, handle));
      handle.unit.sequence = Sequence();
      handle.unit.consts = std::vector<Constant>();
      handle.info.reset();
    }
  }

 private:
  Call call_;
  Optimizer optimizer_;
  std::vector<fg_unit> units_;
};

CodeUnit CompileAndDecode(const CodeUnit& input) {
  CodeUnit compiled = input;
  Require(Optimize(compiled).ok());
  return Decode(Assemble(compiled).value()).value();
}

// A batch is no whole module, so the rules that reach into nested code are left out.
bool VerifyStrictly(CodeUnit& unit) {
  const std::vector<Problem> problems = Verifier().VerifyUnit(unit, {.strict = true});
  return std::ranges::count(problems, Severity::kError, &Problem::severity) == 0;
}

bool ProbeEachLine(CodeUnit& unit) {
  using enum Opcode;
  absl::StatusOr<Editor> editor = Editor::Open(unit);
  const auto probe = [](int32_t) {
    return Snippet().Named(kLoadGlobal, "probe", 1).Add(kCall, 0).Add(kPopTop);
  };
  return editor.ok() && ProbeLines(*editor, probe).ok() && editor->Build().ok();
}

class OurStage : public Contender {
 public:
  explicit OurStage(Stage stage) : stage_(stage) {}

  void Prepare(std::span<const BenchUnit* const> batch) override {
    units_.clear();
    for (const BenchUnit* unit : batch) units_.push_back(stage_.prepare(unit->input));
  }
  void Run() override {
    for (CodeUnit& unit : units_) Require(stage_.run(unit));
  }

 private:
  Stage stage_;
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

Stage StageNamed(std::string_view name) {
  if (name == "verifier") return {CompileAndDecode, VerifyStrictly};
  if (name == "editor") return {CompileAndDecode, ProbeEachLine};
  if (name != "optimizer") throw std::invalid_argument("unknown stage");
  return {[](const CodeUnit& input) { return input; },
          [](CodeUnit& unit) { return Optimize(unit).ok(); }};
}

Match MakeMatch(std::string_view stage) {
  const Replayer::Step nothing = [](Replay&) {};
  const auto beside_optimizer = [nothing](std::unique_ptr<Contender> ours,
                                          bool is_compiled = false) {
    const Replayer::Step optimize = [](Replay& replay) {
      replay.Optimize();
      replay.Free();
    };
    return Match{std::make_unique<Replayer>(nothing, optimize), std::move(ours), is_compiled};
  };
  const std::pair<std::string_view, OurOptimizer::Call> calls[] = {
      {"optimizer", [](Optimizer& reused, fg_unit& in) { return reused.Optimize(in.unit).ok(); }},
      {"free", [](Optimizer&, fg_unit& in) { return Optimize(in.unit).ok(); }},
      {"c", [](Optimizer&, fg_unit& in) { return fg_optimize(nullptr, &in, 0) == nullptr; }}};
  for (const auto& [name, call] : calls) {
    if (stage == name) return beside_optimizer(std::make_unique<OurOptimizer>(call));
  }
  if (stage == "verifier" || stage == "editor") {
    return beside_optimizer(std::make_unique<OurStage>(StageNamed(stage)), true);
  }
  if (stage == "read" || stage == "write") return MakePycMatch(stage == "write");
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
