// Records what goes into and comes out of CPython's own middle end during a real compile(). The
// linker sends the compiler's calls through the wrappers in recording.cc.
#pragma once

#include <span>
#include <vector>

#include "flowgraph/instrseq/code_unit.h"
#include "flowgraph/tools/cpython/python.h"

namespace flowgraph::cpython {

// A copy of one of CPython's sequences.
struct SequenceCopy {
  SequenceCopy() = default;
  explicit SequenceCopy(const _PyInstructionSequence& sequence);

  // A new sequence object with the same contents.
  Ref Instantiate() const;

  std::vector<_PyInstruction> instructions;
  std::vector<int> labels;
  std::vector<_PyInstruction> annotations;
};

// One unit, in CPython's own terms.
struct Recording {
  SequenceCopy input;
  Ref input_consts;
  Ref const_cache;
  Py_ssize_t cached_before = 0;  // its entries up to this unit's turn
  Py_ssize_t cached_after = 0;
  int local_count = 0;
  int parameter_count = 0;
  Metadata metadata{};
  std::vector<Ref> metadata_objects;  // keep those of `metadata` alive
  int flags = 0;
  Ref filename;

  Sequence output;
  Ref output_consts;
  int stack_depth = 0;
  int slot_count = 0;
  Ref code;
  Ref slot_names;  // as assembled; the frontend may then rename a parameter in `code`
};

// Calls `compile` without arguments, and gives the units that it compiled: the module first, then
// the others by their first lines. False if a Python exception is set.
bool Record(PyObject* compile, std::vector<Recording>& recordings);

// The units before and after CPython's middle end. Code constants index `recordings`.
struct RecordedUnits {
  explicit RecordedUnits(std::span<const Recording> recordings);

  std::vector<CodeUnit> inputs;
  std::vector<CodeUnit> outputs;
  absl::Status passed_limit;  // why an input constant had to become opaque, if one did
};

// While one exists, CPython's assembler stops short of sharing objects and making the code
// object. What is left is the work that our assembler does too.
class BareAssembly {
 public:
  BareAssembly();
  BareAssembly(const BareAssembly&) = delete;
  BareAssembly& operator=(const BareAssembly&) = delete;
  ~BareAssembly();
};

}  // namespace flowgraph::cpython

#if FLOWGRAPH_COMPILER_FEEDS_BUILDER
// The benchmark calls these, so that the wrappers cost CPython's side nothing.
// NOLINTBEGIN(bugprone-reserved-identifier)
extern "C" decltype(_PyCfgBuilder_New) __real__PyCfgBuilder_New;
extern "C" decltype(_PyCfgBuilder_Addop) __real__PyCfgBuilder_Addop;
// NOLINTEND(bugprone-reserved-identifier)
#endif
