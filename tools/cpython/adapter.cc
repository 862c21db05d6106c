#include "flowgraph/tools/cpython/adapter.h"

#include <algorithm>
#include <cstdlib>
#include <limits>
#include <new>
#include <string_view>

#include "flowgraph/compile/bytecode/assemble.h"
#include "flowgraph/compile/optimize.h"
#include "flowgraph/opmeta/opmeta.h"
#include "flowgraph/python/conversions/constants.h"
#include "flowgraph/tools/cpython/code_object.h"
#include "flowgraph/tools/cpython/units.h"

namespace flowgraph::cpython {

struct Job {
  CodeUnit unit;
  Optimizer optimizer;
  Assembler assembler;
  Bytecode bytecode;
  ConstantConverter converter{Share};
  std::vector<Constant> original_consts;
  // Borrowed from the compiler. Null if it wants the unit lowered only.
  PyObject* consts = nullptr;
  PyObject* const_cache = nullptr;
  int local_count = 0;
};

namespace {

thread_local std::unique_ptr<Job> spare_job;
thread_local Job* job_to_assemble = nullptr;

const Options kOptions = [] {
  const char* const setting = std::getenv("FLOWGRAPH_FIXPOINT");
  return Options{.fixpoint = setting != nullptr && std::string_view(setting) == "1"};
}();

bool Succeeded(const absl::Status& status) {
  if (status.ok()) return true;
  PyErr_SetString(absl::IsResourceExhausted(status) ? PyExc_MemoryError : PyExc_ValueError,
                  std::string(status.message()).c_str());
  return false;
}

// No C++ exception may reach CPython.
template <typename Result, typename Work>
Result OrMemoryError(Result failure, Work work) {
  try {
    return work();
  } catch (const std::bad_alloc&) {
    PyErr_NoMemory();
    return failure;
  }
}

// Makes the compiler's list match the unit's constants.
bool WriteBackConstants(Job& job) {
  const std::vector<Constant>& originals = job.original_consts;
  const std::vector<Constant>& results = job.unit.consts;
  // The first set that a file builds from some members decides their order in all its units.
  for (const Constant& folded : job.optimizer.folded_constants()) {
    if (folded.kind() == Constant::Kind::kFrozenSet &&
        !job.converter.ToPython(folded, job.const_cache)) {
      return false;
    }
  }
  if (std::ranges::equal(originals, results, &Constant::IsCopyOf)) return true;
  const Ref list(PyList_New(static_cast<Py_ssize_t>(results.size())));
  if (!list) return false;
  // The constants that were kept come first, in their old order.
  auto original = originals.begin();
  for (size_t i = 0; i < results.size(); ++i) {
    original = std::find_if(original, originals.end(),
                            [&](const Constant& old) { return old.IsCopyOf(results[i]); });
    Ref object = original != originals.end()
                     ? NewRef(PyList_GET_ITEM(job.consts, original++ - originals.begin()))
                     : job.converter.ToPython(results[i], job.const_cache);
    if (!object) return false;
    PyList_SET_ITEM(list.get(), i, object.release());
  }
  return PyList_SetSlice(job.consts, 0, PY_SSIZE_T_MAX, list.get()) == 0;
}

std::optional<Info> OptimizeJob(Job& job, const Options& options) {
  job.converter.Reset();
  job.converter.FromList(job.consts, job.unit.consts);
  job.original_consts = job.unit.consts;
  absl::StatusOr<Info> info = job.optimizer.Optimize(job.unit, options);
  if (!Succeeded(info.status()) || !WriteBackConstants(job)) return std::nullopt;
  return *std::move(info);
}

std::optional<Info> LowerJob(Job& job, const Metadata& metadata) {
  job.unit.consts.assign(PyDict_GET_SIZE(metadata.u_consts), Constant::None());
  if (!Succeeded(job.optimizer.FromSequence(job.unit)) || !Succeeded(job.optimizer.Lower())) {
    return std::nullopt;
  }
  absl::StatusOr<Info> info = job.optimizer.ToSequence(job.unit);
  if (!Succeeded(info.status())) return std::nullopt;
  return *std::move(info);
}

// The code object gets the compiler's own strings. We need the names only to match cells and hidden
// locals with their slots, and otherwise just their number.
void ReadTables(const Metadata& metadata, CodeUnit& unit) {
  const auto count = [](PyObject* dict) { return dict != nullptr ? PyDict_GET_SIZE(dict) : 0; };
  unit.names.resize(count(metadata.u_names));
  if (count(metadata.u_cellvars) + count(metadata.u_fasthidden) > 0) {
    return ReadVariables(metadata, unit);
  }
  unit.python = kVersion;
  unit.first_line = metadata.u_firstlineno;
  unit.varnames.resize(count(metadata.u_varnames));
  unit.cellvars.clear();
  unit.freevars.resize(count(metadata.u_freevars));
}

// A bare sequence has no tables, so give it ones that any of its arguments fit.
void InventTables(CodeUnit& unit) {
  constexpr int32_t kMaxInvented = 1 << 16;
  int32_t size = 16;
  for (const Instruction& instruction : unit.sequence.instructions()) {
    size = std::max(size, std::min(instruction.arg, kMaxInvented) + 1);
  }
  unit.names.assign(size, "name");
  unit.varnames.assign(size, "local");
  unit.freevars.assign(size, "cell");
}

}  // namespace

Job* StartJob(_PyInstructionSequence* sequence) {
  return OrMemoryError<Job*>(nullptr, [sequence] {
    std::unique_ptr<Job> job = spare_job ? std::move(spare_job) : std::make_unique<Job>();
    job->consts = nullptr;
    job->unit.lowered = false;
    job->unit.arg_count = job->unit.posonly_arg_count = job->unit.kwonly_arg_count = 0;
    job->unit.sequence.Clear();
    if (sequence != nullptr) ReadSequence(*sequence, /*optimized=*/false, job->unit.sequence);
    return job.release();
  });
}

int FeedInstruction(Job& job, int opcode, int arg, const _Py_SourceLocation& place) {
  return OrMemoryError(-1, [&] {
    AddInstruction(opcode, arg, place, job.unit.sequence);
    return 0;
  });
}

int FeedLabel(Job& job, int label) {
  return OrMemoryError(-1, [&] {
    BindLabel(label, job.unit.sequence);
    return 0;
  });
}

void RequestOptimization(Job& job, PyObject* consts, PyObject* const_cache, int local_count,
                         int parameter_count) {
  job.local_count = local_count;
  job.consts = consts;
  job.const_cache = const_cache;
  job.unit.arg_count = parameter_count;
}

int RunJob(Job& job, const Metadata& metadata, int flags, int* stack_depth, int* slot_count) {
  return OrMemoryError(-1, [&] {
    // `arg_count` already counts *args and **kwargs.
    job.unit.flags = static_cast<uint32_t>(flags) & ~(kCoVarArgs | kCoVarKeywords);
    ReadText(metadata.u_name, job.unit.name);
    ReadTables(metadata, job.unit);
    const std::optional<Info> info =
        job.consts != nullptr ? OptimizeJob(job, kOptions) : LowerJob(job, metadata);
    if (!info) return -1;
    *stack_depth = info->max_stack_depth;
    *slot_count = info->nlocalsplus;
    job_to_assemble = &job;
    return 0;
  });
}

PyCodeObject* MakeCodeObject(const Metadata& metadata, PyObject* const_cache, PyObject* consts,
                             int flags, PyObject* filename) {
  Job* const job = std::exchange(job_to_assemble, nullptr);
  if (job == nullptr) {
    PyErr_SetString(PyExc_SystemError, "the assembler was called before the optimiser");
    return nullptr;
  }
  return OrMemoryError<PyCodeObject*>(nullptr, [&] {
    ReadSignature(metadata, flags, job->unit);
    const bool assembled = Succeeded(job->assembler.Assemble(job->unit, job->bytecode));
    return assembled
               ? NewCodeObject(job->unit, job->bytecode, metadata, const_cache, consts, filename)
               : nullptr;
  });
}

void FinishJob(Job* job) {
  // The memory of an unusually large unit is not worth keeping.
  constexpr size_t kMaxReusedSize = 1 << 16;
  if (job_to_assemble == job) job_to_assemble = nullptr;
  std::unique_ptr<Job> owned(job);
  if (owned && owned->unit.sequence.size() + owned->original_consts.size() < kMaxReusedSize) {
    spare_job = std::move(owned);
  }
}

int OptimizeBareJob(Job& job, _PyInstructionSequence& result) {
  return OrMemoryError(-1, [&] {
    CodeUnit bare = {.python = kVersion, .sequence = std::move(job.unit.sequence)};
    InventTables(bare);
    job.unit = std::move(bare);
    Options options{.passes = std::vector<std::string>(), .check_stack = false};
    for (const PassInfo& pass : PipelineFor(kVersion)) {
      const bool wanted = pass.lowers ? pass.name == "borrow"
                                      : pass.name != "unbound-locals" || job.local_count > 0;
      if (wanted) options.passes->emplace_back(pass.name);
    }
    return OptimizeJob(job, options) && WriteSequence(job.unit.sequence, result) ? 0 : -1;
  });
}

PyObject* OptimizeBareSequence(PyObject* sequence, PyObject* consts, int local_count) {
  if (!_PyInstructionSequence_Check(sequence)) {
    return PyErr_Format(PyExc_ValueError, "expected an instruction sequence");
  }
  if (!PyList_Check(consts)) return PyErr_Format(PyExc_TypeError, "consts must be a list");
  return OrMemoryError<PyObject*>(nullptr, [&]() -> PyObject* {
    const Ref const_cache(PyDict_New());
    Ref result(const_cache ? _PyInstructionSequence_New() : nullptr);
    if (!result) return nullptr;
    Job job{.consts = consts, .const_cache = const_cache.get(), .local_count = local_count};
    ReadSequence(*reinterpret_cast<_PyInstructionSequence*>(sequence), /*optimized=*/false,
                 job.unit.sequence);
    const bool ok =
        OptimizeBareJob(job, *reinterpret_cast<_PyInstructionSequence*>(result.get())) == 0;
    return ok ? result.release() : nullptr;
  });
}

int OpcodeStackEffect(int number, int arg, int jump) {
  const std::optional<Opcode> opcode = OpcodeFromNumber(number, kVersion);
  if (!opcode) return PY_INVALID_STACK_EFFECT;
  const int64_t effect = StackEffect(*opcode, arg, jump != 0, kVersion);
  const bool counts_values =
      StackEffect(*opcode, 0, false, kVersion) != StackEffect(*opcode, 2, false, kVersion);
  if ((arg < 0 && counts_values) || std::abs(effect) > std::numeric_limits<int>::max()) {
    return PY_INVALID_STACK_EFFECT;
  }
  return static_cast<int>(effect);
}

}  // namespace flowgraph::cpython
