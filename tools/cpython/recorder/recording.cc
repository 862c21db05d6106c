#include "flowgraph/tools/cpython/recorder/recording.h"

#include <algorithm>

#include "flowgraph/instrseq/checks.h"
#include "flowgraph/instrseq/strings.h"
#include "flowgraph/python/conversions/constants.h"
#include "flowgraph/tools/cpython/units.h"

namespace flowgraph::cpython {
namespace {

// Where the wrappers record to. Null while they only pass calls on.
std::vector<Recording>* recorded = nullptr;
bool assembly_is_bare = false;

template <typename T>
T* CopyToPythonMemory(const std::vector<T>& items) {
  if (items.empty()) return nullptr;
  auto* const copy = static_cast<T*>(PyMem_Malloc(items.size() * sizeof(T)));
  if (copy == nullptr) throw std::bad_alloc();
  std::ranges::copy(items, copy);
  return copy;
}

_PyInstructionSequence* NewSequence(const std::vector<_PyInstruction>& instructions) {
  auto* const sequence = reinterpret_cast<_PyInstructionSequence*>(_PyInstructionSequence_New());
  if (sequence == nullptr) throw std::bad_alloc();
  sequence->s_instrs = CopyToPythonMemory(instructions);
  sequence->s_used = sequence->s_allocated = static_cast<int>(instructions.size());
  return sequence;
}

void RecordMetadata(const Metadata& metadata, Recording& recording) {
  recording.metadata = metadata;
  for (PyObject* object :
       {metadata.u_name, metadata.u_qualname, metadata.u_consts, metadata.u_names,
        metadata.u_varnames, metadata.u_cellvars, metadata.u_freevars, metadata.u_fasthidden}) {
    recording.metadata_objects.push_back(NewRef(object));
  }
}

}  // namespace

SequenceCopy::SequenceCopy(const _PyInstructionSequence& sequence)
    : instructions(sequence.s_instrs, sequence.s_instrs + sequence.s_used) {
  if (sequence.s_labelmap != nullptr) {
    labels.assign(sequence.s_labelmap, sequence.s_labelmap + sequence.s_labelmap_size);
  }
  if (const _PyInstructionSequence* const spliced = AnnotationsOf(sequence)) {
    annotations = SequenceCopy(*spliced).instructions;
  }
}

Ref SequenceCopy::Instantiate() const {
  _PyInstructionSequence* const sequence = NewSequence(instructions);
  sequence->s_labelmap = CopyToPythonMemory(labels);
  sequence->s_labelmap_size = static_cast<int>(labels.size());
#if PY_MINOR_VERSION >= 14
  if (!annotations.empty()) sequence->s_annotations_code = NewSequence(annotations);
#endif
  return Ref(reinterpret_cast<PyObject*>(sequence));
}

bool Record(PyObject* compile, std::vector<Recording>& recordings) {
  recorded = &recordings;
  const Ref code(PyObject_CallNoArgs(compile));
  recorded = nullptr;
  if (!code) return false;
  // The compiler may import a codec on the way, whose units are not ours.
  PyObject* const cache = recordings.empty() ? nullptr : recordings.back().const_cache.get();
  std::erase_if(recordings, [cache](const Recording& recording) {
    return recording.const_cache.get() != cache;
  });
  std::ranges::reverse(recordings);
  std::ranges::stable_sort(
      std::span(recordings).subspan(recordings.empty() ? 0 : 1), {},
      [](const Recording& recording) { return recording.metadata.u_firstlineno; });
  return true;
}

RecordedUnits::RecordedUnits(std::span<const Recording> recordings) {
  ConstantConverter converter;
  for (size_t i = 0; i < recordings.size(); ++i) {
    converter.NameCode(recordings[i].code.get(), static_cast<uint32_t>(i));
  }
  for (const Recording& recording : recordings) {
    const Metadata& metadata = recording.metadata;
    CodeUnit unit;
    ReadText(metadata.u_name, unit.name);
    ReadText(metadata.u_qualname, unit.qualname);
    ReadText(recording.filename.get(), unit.filename);
    ReadNames(metadata.u_names, unit.names);
    ReadVariables(metadata, unit);
    ReadSignature(metadata, recording.flags, unit);

    CodeUnit& input = inputs.emplace_back(unit);
    ReadSequence(*reinterpret_cast<_PyInstructionSequence*>(recording.input.Instantiate().get()),
                 /*optimized=*/false, input.sequence);
    converter.FromList(recording.input_consts.get(), input.consts);
    if (passed_limit.ok() && !converter.passed_limit().ok()) {
      passed_limit = internal::At(internal::DescribeUnit(unit), converter.passed_limit());
    }

    unit.sequence = recording.output;
    converter.FromList(recording.output_consts.get(), unit.consts);
    unit.lowered = true;
    unit.stack_depth = recording.stack_depth;
    outputs.push_back(std::move(unit));
  }
}

BareAssembly::BareAssembly() { assembly_is_bare = true; }
BareAssembly::~BareAssembly() { assembly_is_bare = false; }

// NOLINTBEGIN(bugprone-reserved-identifier)
extern "C" {

decltype(_PyCfg_OptimizeCodeUnit) __real__PyCfg_OptimizeCodeUnit;
decltype(_PyAssemble_MakeCodeObject) __real__PyAssemble_MakeCodeObject;
decltype(_PyCompile_ConstCacheMergeOne) __real__PyCompile_ConstCacheMergeOne;
decltype(_PyCode_New) __real__PyCode_New;

#if FLOWGRAPH_COMPILER_FEEDS_BUILDER
_PyCfgBuilder* __wrap__PyCfgBuilder_New() {
  if (recorded != nullptr) recorded->emplace_back();
  return __real__PyCfgBuilder_New();
}

// The compiler's labels are indices by now. Numbering them again gives the sequence that it had.
int __wrap__PyCfgBuilder_Addop(_PyCfgBuilder* builder, int opcode, int arg,
                               _Py_SourceLocation place) {
  if (recorded != nullptr) {
    SequenceCopy& input = recorded->back().input;
    input.instructions.push_back({opcode, arg, place});
    if (NumberHasTarget(opcode)) {
      input.instructions.back().i_oparg = static_cast<int>(input.labels.size());
      input.labels.push_back(arg);
    }
  }
  return __real__PyCfgBuilder_Addop(builder, opcode, arg, place);
}
#else
decltype(_PyCfg_FromInstructionSequence) __real__PyCfg_FromInstructionSequence;

_PyCfgBuilder* __wrap__PyCfg_FromInstructionSequence(_PyInstructionSequence* sequence) {
  if (recorded != nullptr) recorded->emplace_back().input = SequenceCopy(*sequence);
  return __real__PyCfg_FromInstructionSequence(sequence);
}
#endif

int __wrap__PyCfg_OptimizeCodeUnit(_PyCfgBuilder* builder, PyObject* consts, PyObject* const_cache,
                                   int local_count, int parameter_count, int first_line) {
  if (recorded != nullptr) {
    Recording& recording = recorded->back();
    recording.input_consts.reset(PySequence_List(consts));
    if (!recording.input_consts) return -1;
    recording.const_cache = NewRef(const_cache);
    recording.cached_before = PyDict_GET_SIZE(const_cache);
    recording.local_count = local_count;
    recording.parameter_count = parameter_count;
  }
  return __real__PyCfg_OptimizeCodeUnit(builder, consts, const_cache, local_count, parameter_count,
                                        first_line);
}

// The assembler's arguments are all the results of the middle end.
PyCodeObject* __wrap__PyAssemble_MakeCodeObject(Metadata* metadata, PyObject* const_cache,
                                                PyObject* consts, int stack_depth,
                                                _PyInstructionSequence* sequence, int slot_count,
                                                int flags, PyObject* filename) {
  if (recorded != nullptr) {
    Recording& recording = recorded->back();
    RecordMetadata(*metadata, recording);
    ReadSequence(*sequence, /*optimized=*/true, recording.output);
    recording.output_consts = NewRef(consts);
    recording.stack_depth = stack_depth;
    recording.slot_count = slot_count;
    recording.flags = flags;
    recording.filename = NewRef(filename);
  }
  PyCodeObject* const code = __real__PyAssemble_MakeCodeObject(
      metadata, const_cache, consts, stack_depth, sequence, slot_count, flags, filename);
  if (recorded != nullptr && code != nullptr) {
    recorded->back().code = NewRef(reinterpret_cast<PyObject*>(code));
    recorded->back().cached_after = PyDict_GET_SIZE(const_cache);
    recorded->back().slot_names = NewRef(code->co_localsplusnames);
  }
  return code;
}

int __wrap__PyCompile_ConstCacheMergeOne(PyObject* const_cache, PyObject** object) {
  return assembly_is_bare ? 0 : __real__PyCompile_ConstCacheMergeOne(const_cache, object);
}

PyCodeObject* __wrap__PyCode_New(_PyCodeConstructor* fields) {
  return assembly_is_bare ? reinterpret_cast<PyCodeObject*>(Py_NewRef(Py_None))
                          : __real__PyCode_New(fields);
}

}  // extern "C"
// NOLINTEND(bugprone-reserved-identifier)

}  // namespace flowgraph::cpython
