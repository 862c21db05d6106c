// The fields of flowgraph_bytecode.Instr. A rewriter makes millions, so they are native.
#pragma once

#include <optional>

#include "flowgraph/instrseq/location.h"
#include "flowgraph/opmeta/versions.h"
#include "flowgraph/python/native/errors.h"

namespace flowgraph::python {

struct InstrObject {
  PyObject head;
  PyObject* value;  // null until it has been set
  Opcode opcode;
  bool has_location;
  int32_t number;  // the argument, or the flags beside a name
  Location location;
};

// `object` is an Instr.
const InstrObject& AsInstr(nb::handle object);

inline const internal::OpInfo& InfoOf(Opcode opcode) {
  static const internal::OpTable& ops = internal::VersionOf(cpython::kVersion).ops;
  return ops[opcode];
}
// The same object at each call.
nb::object NameOf(Opcode opcode);

// Lets the plainest calls of the class skip its __init__, which checks all the others.
void SpeedUpConstruction(PyTypeObject* instr);

}  // namespace flowgraph::python
