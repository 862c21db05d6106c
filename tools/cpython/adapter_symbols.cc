// The symbols of CPython's flowgraph.o and assemble.o, and main().
#include "flowgraph/tools/cpython/adapter.h"

namespace adapter = flowgraph::cpython;

namespace {
adapter::Job* JobOf(_PyCfgBuilder* builder) { return reinterpret_cast<adapter::Job*>(builder); }
}  // namespace

// NOLINTBEGIN(bugprone-reserved-identifier,readability-inconsistent-declaration-parameter-name)
extern "C" {

int _PyCfg_OptimizeCodeUnit(_PyCfgBuilder* builder, PyObject* consts, PyObject* const_cache,
                            int local_count, int parameter_count, int /*first_line*/) {
  adapter::RequestOptimization(*JobOf(builder), consts, const_cache, local_count, parameter_count);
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

#if FLOWGRAPH_COMPILER_FEEDS_BUILDER
_PyCfgBuilder* _PyCfgBuilder_New() {
  return reinterpret_cast<_PyCfgBuilder*>(adapter::StartJob(nullptr));
}

int _PyCfgBuilder_UseLabel(_PyCfgBuilder* builder, _PyJumpTargetLabel label) {
  return adapter::FeedLabel(*JobOf(builder), label.id);
}

int _PyCfgBuilder_Addop(_PyCfgBuilder* builder, int opcode, int arg, _Py_SourceLocation place) {
  return adapter::FeedInstruction(*JobOf(builder), opcode, arg, place);
}

// The optimiser checks its own limits.
int _PyCfgBuilder_CheckSize(_PyCfgBuilder* /*builder*/) { return 0; }

int _PyCfg_ToInstructionSequence(_PyCfgBuilder* builder, _PyInstructionSequence* result) {
  return adapter::OptimizeBareJob(*JobOf(builder), *result);
}
#else
_PyCfgBuilder* _PyCfg_FromInstructionSequence(_PyInstructionSequence* sequence) {
  return reinterpret_cast<_PyCfgBuilder*>(adapter::StartJob(sequence));
}

PyObject* _PyCompile_OptimizeCfg(PyObject* sequence, PyObject* consts, int local_count) {
  return adapter::OptimizeBareSequence(sequence, consts, local_count);
}

int PyCompile_OpcodeStackEffectWithJump(int opcode, int arg, int jump) {
  return adapter::OpcodeStackEffect(opcode, arg, jump);
}

int PyCompile_OpcodeStackEffect(int opcode, int arg) {
  return adapter::OpcodeStackEffect(opcode, arg, -1);
}
#endif

}  // extern "C"
// NOLINTEND(bugprone-reserved-identifier,readability-inconsistent-declaration-parameter-name)

int main(int argc, char** argv) { return Py_BytesMain(argc, argv); }
