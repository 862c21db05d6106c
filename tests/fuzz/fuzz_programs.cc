// A libFuzzer target that embeds CPython. fuzz_programs.py turns the fuzzer's bytes into a program
// and runs it three times: as CPython compiles it, and as we do in each mode.
#include <cstdlib>

#include "flowgraph/compile/bytecode/pyc.h"
#include "flowgraph/compile/optimize.h"
#include "flowgraph/tools/compare/audit.h"
#include "flowgraph/tools/cpython/recorder/recording.h"

namespace flowgraph::cpython {
namespace {

// compile_with_flowgraph(compile, fixpoint) gives the bytes of a .pyc file.
PyObject* CompileWithFlowgraph(PyObject* /*self*/, PyObject* args) {
  PyObject* compile = nullptr;
  int fixpoint = 0;
  std::vector<Recording> recordings;
  if (PyArg_ParseTuple(args, "Op", &compile, &fixpoint) == 0 || !Record(compile, recordings)) {
    return nullptr;
  }
  RecordedUnits units(recordings);
  std::string report;
  for (CodeUnit& unit : units.inputs) {
    report += std::string(Optimize(unit, {.fixpoint = fixpoint != 0}).status().message());
    if (fixpoint != 0) report += tools::CheckVerifies(unit);
  }
  const absl::StatusOr<std::string> pyc = WritePyc(units.inputs);
  report += std::string(pyc.status().message());
  if (!report.empty()) return PyErr_Format(PyExc_AssertionError, "%s", report.c_str());
  return PyBytes_FromStringAndSize(pyc->data(), static_cast<Py_ssize_t>(pyc->size()));
}

PyMethodDef compile_method = {"compile_with_flowgraph", CompileWithFlowgraph, METH_VARARGS,
                              nullptr};

PyObject* StartPython() {
  PyConfig config;
  PyConfig_InitPythonConfig(&config);
  config.install_signal_handlers = 0;
  config.write_bytecode = 0;
  PyConfig_SetBytesString(&config, &config.home, FLOWGRAPH_PYTHON_HOME);
  PyConfig_SetBytesString(&config, &config.pythonpath_env, FLOWGRAPH_PYTHON_PATH);
  if (PyStatus_Exception(Py_InitializeFromConfig(&config)) != 0) std::abort();
  return PyImport_ImportModule("fuzz_programs");
}

}  // namespace
}  // namespace flowgraph::cpython

// CPython does not free its memory at exit.
extern "C" const char* __asan_default_options() { return "detect_leaks=0"; }  // NOLINT

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  static PyObject* const kModule = flowgraph::cpython::StartPython();
  static PyObject* const kCompile = PyCFunction_New(&flowgraph::cpython::compile_method, nullptr);
  const flowgraph::cpython::Ref bytes(PyBytes_FromStringAndSize(reinterpret_cast<const char*>(data),
                                                                static_cast<Py_ssize_t>(size)));
  if (kModule != nullptr &&
      flowgraph::cpython::Ref(PyObject_CallMethod(kModule, "check", "OO", bytes.get(), kCompile))) {
    return 0;
  }
  PyErr_Print();
  std::abort();
}
