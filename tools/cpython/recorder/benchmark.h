// The measuring half of tools/bench. _flowgraph.pyi describes the arguments and results.
#pragma once

#include "flowgraph/tools/cpython/python.h"

namespace flowgraph::cpython {

PyObject* LoadBenchmark(PyObject* args);
PyObject* ClearBenchmark(PyObject* args);
PyObject* TimeBenchmark(PyObject* args);
PyObject* TimeThreads(PyObject* args);
PyObject* MeasureMemory(PyObject* args);
PyObject* CountInstructions(PyObject* args);

}  // namespace flowgraph::cpython
