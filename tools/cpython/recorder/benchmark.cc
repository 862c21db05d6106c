#include "flowgraph/tools/cpython/recorder/benchmark.h"

#include <algorithm>
#include <atomic>
#include <chrono>
#include <deque>
#include <thread>

#if __has_include(<valgrind/callgrind.h>)
#include <valgrind/callgrind.h>
#endif

#include "flowgraph/compile/bytecode/assemble.h"
#include "flowgraph/compile/verify/verify.h"
#include "flowgraph/tools/cpython/recorder/contenders.h"
#include "flowgraph/tools/cpython/recorder/memory_meter.h"
#include "flowgraph/tools/cpython/recorder/parity.h"

namespace flowgraph::cpython {
namespace {

using Batch = std::vector<const BenchUnit*>;

// Never destroyed, because its references must not be dropped after Python has shut down.
std::deque<BenchUnit>& loaded = *new std::deque<BenchUnit>;

template <typename Work>
double Seconds(Work work) {
  const auto start = std::chrono::steady_clock::now();
  work();
  return std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
}

std::vector<Batch> MakeBatches(const Match& match, size_t min_size, size_t end_size,
                               size_t& instructions) {
  std::vector<Batch> batches;
  size_t filled = match.batch_size;
  for (const BenchUnit& unit : loaded) {
    const size_t size = unit.input.sequence.size();
    if (size < min_size || size >= end_size) continue;
    if (filled >= match.batch_size && (unit.is_module || !match.takes_whole_modules)) {
      batches.emplace_back();
      filled = 0;
    }
    batches.back().push_back(&unit);
    filled += size;
    instructions += size;
  }
  return batches;
}

double TimeOn(Contender& contender, const Batch& batch) {
  contender.Prepare(batch);
  return Seconds([&contender] { contender.Run(); });
}

}  // namespace

PyObject* LoadBenchmark(PyObject* args) {
  PyObject* compile = nullptr;
  std::vector<Recording> recordings;
  if (PyArg_ParseTuple(args, "O", &compile) == 0 || !Record(compile, recordings)) return nullptr;
  RecordedUnits units(recordings);
  Optimizer optimizer;
  for (size_t i = 0; i < recordings.size(); ++i) {
    const std::string diff =
        CompareWithCPython(recordings[i], units.inputs[i], units.outputs[i], optimizer, {});
    if (!diff.empty()) {
      return PyErr_Format(PyExc_AssertionError, "the results differ:\n%s", diff.c_str());
    }
    loaded.push_back({std::move(recordings[i]), std::move(units.inputs[i]),
                      units.outputs[i].sequence.size(), i == 0});
  }
  Py_RETURN_NONE;
}

PyObject* ClearBenchmark(PyObject* /*args*/) {
  loaded.clear();
  Py_RETURN_NONE;
}

PyObject* TimeBenchmark(PyObject* args) {
  const char* stage = nullptr;
  Py_ssize_t min_size = 0;
  Py_ssize_t end_size = 0;
  int round = 0;
  if (PyArg_ParseTuple(args, "snni", &stage, &min_size, &end_size, &round) == 0) return nullptr;
  const Match match = MakeMatch(stage);
  size_t instructions = 0;
  size_t units = 0;
  size_t compiled = 0;
  double cpython = 0;
  double ours = 0;
  for (const Batch& batch : MakeBatches(match, min_size, end_size, instructions)) {
    const bool ours_first = round++ % 2 == 1;
    if (ours_first) ours += TimeOn(*match.ours, batch);
    cpython += TimeOn(*match.cpython, batch);
    if (!ours_first) ours += TimeOn(*match.ours, batch);
    units += batch.size();
    for (const BenchUnit* unit : batch) compiled += unit->compiled_size;
  }
  return Py_BuildValue("nnndd", units, instructions,
                       match.ours_takes_compiled_code ? compiled : instructions, cpython, ours);
}

PyObject* TimeThreads(PyObject* args) {
  constexpr size_t kUnitsAtATime = 256;
  const char* name = nullptr;
  int thread_count = 0;
  if (PyArg_ParseTuple(args, "si", &name, &thread_count) == 0) return nullptr;
  const Stage stage = StageNamed(name);
  std::vector<CodeUnit> units;
  units.reserve(loaded.size());
  for (const BenchUnit& unit : loaded) units.push_back(stage.prepare(unit.input));
  std::atomic<size_t> taken = 0;
  std::atomic<bool> failed = false;
  const auto work = [&] {
    for (size_t first = 0; (first = taken.fetch_add(kUnitsAtATime)) < units.size();) {
      for (size_t i = first; i < std::min(first + kUnitsAtATime, units.size()); ++i) {
        if (!stage.run(units[i])) failed = true;
      }
    }
  };
  const double seconds = Seconds([&] {
    std::vector<std::jthread> threads(thread_count);
    for (std::jthread& thread : threads) thread = std::jthread(work);
  });
  return failed ? PyErr_Format(PyExc_RuntimeError, "a unit failed") : PyFloat_FromDouble(seconds);
}

PyObject* MeasureMemory(PyObject* args) {
  const char* stage = nullptr;
  int ours = 0;
  if (PyArg_ParseTuple(args, "sp", &stage, &ours) == 0) return nullptr;
  // These take the memory that the thread has kept, which the meter would not see.
  const std::tuple<Optimizer, Assembler, Verifier> spares;
  const Match match = MakeMatch(stage);
  Contender& contender = ours != 0 ? *match.ours : *match.cpython;
  contender.LeaveOutSharedState();
  const MemoryMeter meter;
  size_t allocations = 0;
  for (const BenchUnit& unit : loaded) {
    const BenchUnit* const batch[] = {&unit};
    contender.Prepare(batch);
    const size_t before = MemoryMeter::allocations();
    contender.Run();
    allocations += MemoryMeter::allocations() - before;
  }
  return Py_BuildValue("dn", static_cast<double>(allocations) / static_cast<double>(loaded.size()),
                       MemoryMeter::peak_bytes());
}

PyObject* CountInstructions([[maybe_unused]] PyObject* args) {
#ifdef CALLGRIND_START_INSTRUMENTATION
  const char* stage = nullptr;
  if (PyArg_ParseTuple(args, "s", &stage) == 0) return nullptr;
  Batch batch;
  for (const BenchUnit& unit : loaded) batch.push_back(&unit);
  const Match match = MakeMatch(stage);
  match.ours->Prepare(batch);
  CALLGRIND_START_INSTRUMENTATION;
  match.ours->Run();
  CALLGRIND_STOP_INSTRUMENTATION;
  Py_RETURN_NONE;
#else
  return PyErr_Format(PyExc_RuntimeError, "the recorder was built without valgrind's headers");
#endif
}

}  // namespace flowgraph::cpython
