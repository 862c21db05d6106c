// CPython's middle end and assembler, provided by our library. adapter_symbols.cc gives these
// functions CPython's names; under the names here, the benchmark can link both implementations.
//
// The optimiser needs the whole unit at once, but CPython hands it over in three calls. So the
// first two only take note, and the third does the work. Errors follow CPython's conventions.
#pragma once

#include "flowgraph/tools/cpython/python.h"

namespace flowgraph::cpython {

// One unit on its way through.
struct Job;

// Without a sequence, the next two calls build one.
Job* StartJob(_PyInstructionSequence* sequence);
int FeedInstruction(Job& job, int opcode, int arg, const _Py_SourceLocation& place);
int FeedLabel(Job& job, int label);
void RequestOptimization(Job& job, PyObject* consts, PyObject* const_cache, int local_count,
                         int parameter_count);
// The result stays in the job, for the MakeCodeObject() call that follows.
int RunJob(Job& job, const Metadata& metadata, int flags, int* stack_depth, int* slot_count);
PyCodeObject* MakeCodeObject(const Metadata& metadata, PyObject* const_cache, PyObject* consts,
                             int flags, PyObject* filename);
void FinishJob(Job* job);

// Behind _testinternalcapi.optimize_cfg(): optimises a bare sequence without lowering it.
int OptimizeBareJob(Job& job, _PyInstructionSequence& result);
PyObject* OptimizeBareSequence(PyObject* sequence, PyObject* consts, int local_count);

int OpcodeStackEffect(int number, int arg, int jump);

}  // namespace flowgraph::cpython
