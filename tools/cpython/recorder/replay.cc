// Puts recorded units through CPython's interface again.
#include <algorithm>

#include "flowgraph/tools/cpython/adapter.h"
#include "flowgraph/tools/cpython/recorder/contenders.h"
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

}  // namespace

std::unique_ptr<Contender> MakeReplayer(Replayed what) {
  const Replayer::Step nothing = [](Replay&) {};
  switch (what) {
    case Replayed::kOptimizer:
      return std::make_unique<Replayer>(nothing, [](Replay& replay) {
        replay.Optimize();
        replay.Free();
      });
    case Replayed::kAssembler:
      return std::make_unique<Replayer>([](Replay& replay) { replay.Optimize(); },
                                        [](Replay& replay) {
                                          const BareAssembly bare;
                                          replay.Assemble();
                                        });
    case Replayed::kBothBare:
      return std::make_unique<Replayer>(nothing, [](Replay& replay) {
        const BareAssembly bare;
        replay.Optimize();
        replay.Assemble();
        replay.Free();
      });
    case Replayed::kBoth:
      return std::make_unique<Replayer>(nothing, [](Replay& replay) {
        replay.Optimize();
        replay.Assemble();
        replay.Free();
      });
    case Replayed::kOursInTheirPlace:
      break;
  }
  return std::make_unique<Replayer>(nothing, [](Replay& replay) {
    replay.RunAdapter();
    replay.Free();
  });
}

}  // namespace flowgraph::cpython
