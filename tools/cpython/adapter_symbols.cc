// The symbols of CPython's flowgraph.o and assemble.o, and main().
#include "flowgraph/tools/cpython/adapter.h"

namespace adapter = flowgraph::cpython;

namespace {
adapter::Job* JobOf(_PyCfgBuilder* builder) { return reinterpret_cast<adapter::Job*>(builder); }
}  // namespace

// NOLINTBEGIN(bugprone-reserved-identifier,readability-inconsistent-declaration-parameter-name)
extern "C" {

_PyCfgBuilder* _PyCfg_FromInstructionSequence(_PyInstructionSequence* sequence) {
  return reinterpret_cast<_PyCfgBuilder*>(adapter::StartJob(sequence));
}

int _PyCfg_OptimizeCodeUnit(_PyCfgBuilder* builder, PyObject* consts, PyObject* const_cache,
                            int /*local_count*/, int parameter_count, int /*first_line*/) {
  adapter::RequestOptimization(*JobOf(builder), consts, const_cache, parameter_count);
  return 0;
}

// Building our graph resolves labels and handlers in any case.
int _PyCfg_JumpLabelsToTargets(_PyCfgBuilder* /*builder*/) { return 0; }

int _PyCfg_OptimizedCfgToInstructionSequence(
    _PyCfgBuilder* builder, adapter::Metadata* metadata,
    FLOWGRAPH_IF_LOWERING_TAKES_FLAGS(int flags) int* stack_depth, int* slot_count,
    _PyInstructionSequence* /*result*/) {
  const int flags_or_zero[] = {FLOWGRAPH_IF_LOWERING_TAKES_FLAGS(flags) 0};
  return adapter::RunJob(*JobOf(builder), *metadata, flags_or_zero[0], stack_depth, slot_count);
}

PyCodeObject* _PyAssemble_MakeCodeObject(adapter::Metadata* metadata, PyObject* const_cache,
                                         PyObject* consts, int /*stack_depth*/,
                                         _PyInstructionSequence* /*sequence*/, int /*slot_count*/,
                                         int flags, PyObject* filename) {
  return adapter::MakeCodeObject(*metadata, const_cache, consts, flags, filename);
}

void _PyCfgBuilder_Free(_PyCfgBuilder* builder) { adapter::FinishJob(JobOf(builder)); }

PyObject* _PyCompile_OptimizeCfg(PyObject* sequence, PyObject* consts, int local_count) {
  return adapter::OptimizeBareSequence(sequence, consts, local_count);
}

int PyCompile_OpcodeStackEffectWithJump(int opcode, int arg, int jump) {
  return adapter::OpcodeStackEffect(opcode, arg, jump);
}

int PyCompile_OpcodeStackEffect(int opcode, int arg) {
  return adapter::OpcodeStackEffect(opcode, arg, -1);
}

}  // extern "C"
// NOLINTEND(bugprone-reserved-identifier,readability-inconsistent-declaration-parameter-name)

int main(int argc, char** argv) { return Py_BytesMain(argc, argv); }
