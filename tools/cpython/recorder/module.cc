// The recorder: CPython unchanged, plus the built-in module _flowgraph that the scripts in
// tools/cpython/scripts use. Its functions take a callable that runs one compile().
#include "flowgraph/compile/module.h"

#include <algorithm>
#include <exception>

#include "flowgraph/compile/bytecode/pyc.h"
#include "flowgraph/instrseq/checks.h"
#include "flowgraph/instrseq/strings.h"
#include "flowgraph/instrseq/text.h"
#include "flowgraph/opmeta/opmeta.h"
#include "flowgraph/tools/compare/audit.h"
#include "flowgraph/tools/cpython/python.h"
#include "flowgraph/tools/cpython/recorder/benchmark.h"
#include "flowgraph/tools/cpython/recorder/parity.h"

namespace flowgraph::cpython {
namespace {

PyObject* TextOrError(const absl::StatusOr<std::string>& text) {
  if (!text.ok()) {
    return PyErr_Format(PyExc_ValueError, "%s", std::string(text.status().message()).c_str());
  }
  return PyUnicode_DecodeUTF8(text->data(), static_cast<Py_ssize_t>(text->size()), "surrogatepass");
}

std::string Heading(const CodeUnit& unit) {
  return internal::Cat(unit.filename, ":", unit.first_line, ": ", internal::DescribeUnit(unit),
                       "\n");
}

// The frontend compiles __annotate__ with a parameter ".format", and renames it in the finished
// code object. Text that is to be assembled without the frontend needs the final name.
void RenameAnnotateParameter(CodeUnit& unit) {
  if (unit.name == "__annotate__" && !unit.varnames.empty() && unit.varnames[0] == ".format" &&
      std::ranges::count(unit.cellvars, "format") == 0) {
    unit.varnames[0] = "format";
  }
}

PyObject* RecordAsText(PyObject* args) {
  PyObject* compile = nullptr;
  int optimized = 0;
  std::vector<Recording> recordings;
  if (PyArg_ParseTuple(args, "O|p", &compile, &optimized) == 0 || !Record(compile, recordings)) {
    return nullptr;
  }
  RecordedUnits recorded(recordings);
  if (!recorded.passed_limit.ok()) return TextOrError(recorded.passed_limit);
  std::vector<CodeUnit>& units = optimized != 0 ? recorded.outputs : recorded.inputs;
  for (CodeUnit& unit : units) RenameAnnotateParameter(unit);
  return TextOrError(PrintText(units));
}

PyObject* Compare(PyObject* args) {
  PyObject* compile = nullptr;
  int fixpoint = 0;
  std::vector<Recording> recordings;
  if (PyArg_ParseTuple(args, "Op", &compile, &fixpoint) == 0 || !Record(compile, recordings)) {
    return nullptr;
  }
  RecordedUnits units(recordings);
  Optimizer optimizer;
  int identical = 0;
  std::string report;
  for (size_t i = 0; i < recordings.size(); ++i) {
    const std::string diff =
        CompareWithCPython(recordings[i], std::move(units.inputs[i]), units.outputs[i], optimizer,
                           {.fixpoint = fixpoint != 0});
    identical += diff.empty() ? 1 : 0;
    if (!diff.empty()) report += Heading(units.outputs[i]) + diff;
  }
  return Py_BuildValue("niN", recordings.size(), identical, TextOrError(report));
}

PyObject* Audit(PyObject* args) {
  PyObject* compile = nullptr;
  std::vector<Recording> recordings;
  if (PyArg_ParseTuple(args, "O", &compile) == 0 || !Record(compile, recordings)) return nullptr;
  const RecordedUnits units(recordings);
  const Ref all_rounds(PyList_New(0));
  std::string report;
  for (size_t i = 0; all_rounds && i < recordings.size(); ++i) {
    int rounds = 0;
    std::string problems = tools::CheckFixpoint(units.inputs[i], rounds) +
                           tools::CheckBytecodeRoundTrip(units.outputs[i]);
    for (const CodeUnit* unit : {&units.inputs[i], &units.outputs[i]}) {
      problems += tools::CheckVerifiesStrictly(*unit, units.outputs) + tools::CheckAnalyses(*unit);
    }
    problems += tools::CheckTextRoundTrip(units.inputs[i]);
    if (!problems.empty()) report += Heading(units.outputs[i]) + problems;
    if (PyList_Append(all_rounds.get(), Ref(PyLong_FromLong(rounds)).get()) < 0) return nullptr;
  }
  // Not CPython's own outputs, whose sets may have another order.
  std::vector<CodeUnit> optimized = units.inputs;
  for (CodeUnit& unit : optimized) Optimize(unit).IgnoreError();
  if (CompileModule(units.inputs, {.verify = false, .threads = 2}) != WritePyc(optimized)) {
    report += Heading(optimized[0]) + "CompileModule() differs from the stages in a row\n";
  }
  return Py_BuildValue("ON", all_rounds.get(), TextOrError(report));
}

PyObject* DescribeOpcode(PyObject* args) {
  const char* name = nullptr;
  int arg = 0;
  int jump = 0;
  if (PyArg_ParseTuple(args, "sip", &name, &arg, &jump) == 0) return nullptr;
  const std::optional<Opcode> opcode = OpcodeNamed(name, kVersion);
  if (!opcode) return PyErr_Format(PyExc_KeyError, "%s", name);
  return Py_BuildValue("iiLO", OpcodeNumber(*opcode, kVersion).value_or(-1),
                       CacheEntries(*opcode, kVersion),
                       static_cast<long long>(StackEffect(*opcode, arg, jump != 0, kVersion)),
                       HasTarget(*opcode) ? Py_True : Py_False);
}

PyObject* Release(PyObject* /*args*/) { return TextOrError(std::string(MatchedRelease(kVersion))); }

template <PyObject* (*Function)(PyObject*)>
PyObject* Guarded(PyObject* /*module*/, PyObject* args) {
  try {
    return Function(args);
  } catch (const std::exception& error) {
    return PyErr_Format(PyExc_RuntimeError, "%s", error.what());
  }
}

PyMethodDef methods[] = {{"record", Guarded<RecordAsText>, METH_VARARGS, nullptr},
                         {"compare", Guarded<Compare>, METH_VARARGS, nullptr},
                         {"audit", Guarded<Audit>, METH_VARARGS, nullptr},
                         {"describe_opcode", Guarded<DescribeOpcode>, METH_VARARGS, nullptr},
                         {"matched_release", Guarded<Release>, METH_VARARGS, nullptr},
                         {"load", Guarded<LoadBenchmark>, METH_VARARGS, nullptr},
                         {"clear", Guarded<ClearBenchmark>, METH_VARARGS, nullptr},
                         {"time", Guarded<TimeBenchmark>, METH_VARARGS, nullptr},
                         {"time_threads", Guarded<TimeThreads>, METH_VARARGS, nullptr},
                         {"memory", Guarded<MeasureMemory>, METH_VARARGS, nullptr},
                         {"count_instructions", Guarded<CountInstructions>, METH_VARARGS, nullptr},
                         {}};

PyModuleDef definition = {PyModuleDef_HEAD_INIT, "_flowgraph", nullptr, 0, methods};

}  // namespace
}  // namespace flowgraph::cpython

int main(int argc, char** argv) {
  PyImport_AppendInittab("_flowgraph",
                         [] { return PyModuleDef_Init(&flowgraph::cpython::definition); });
  return Py_BytesMain(argc, argv);
}
