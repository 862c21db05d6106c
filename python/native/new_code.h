// From the lists that Python code hands over to the library's NewCode.
#pragma once

#include "flowgraph/python/native/handles.h"

namespace flowgraph::python {

// The text of a Source, compiled.
struct CompiledSource {
  CompiledSource(nb::handle function, nb::handle assigned_within)
      : code(nb::borrow(function)),
        source(
            Take(Source::FromUnit(DecodeWithOpaqueConstants(function), TextsIn(assigned_within)))) {
  }

  nb::object code;  // keeps the constants alive
  Source source;
};

void BindCompiledSource(nb::module_& module);

// Serves one edit.
class CodeReader {
 public:
  explicit CodeReader(OpenCode& open) : open_(open) {}

  // Takes an Instr, an Instruction or a Source, or an iterable of those and of Labels.
  NewCode Read(nb::handle code, bool is_protected = true);
  // Call this once the edit is made. A label that an earlier edit has placed gets a new place.
  void PlaceLabels();

 private:
  void Add(nb::handle item, NewCode& code);
  void AddInstruction(Snippet& code, Opcode opcode, int32_t number, nb::handle value);
  BoundSource ReadSource(nb::handle source);
  Source KeepCompiled(nb::handle compiled);
  Binding ReadBinding(nb::handle object);
  Binding ReadItem(nb::handle object);
  Binding ReadImport(nb::handle import);
  Label LabelFor(nb::handle target);
  Label NewLabelFor(nb::handle label);

  OpenCode& open_;
  absl::flat_hash_map<PyObject*, Label> placed_;
};

// Pushes the object, and makes it the callable of a Call().
Snippet StartCall(OpenCode& open, nb::handle callable);

}  // namespace flowgraph::python
