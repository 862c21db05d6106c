// The classes of the package that native code makes or tells apart. Each registers itself with
// _native.share(). If the package is imported a second time, those of the first import serve both.
#pragma once

#include <cstdint>

#include "flowgraph/instrseq/location.h"
#include "flowgraph/python/native/errors.h"

namespace flowgraph::python {

enum class Class : uint8_t {
  kInstr,
  kInstruction,
  kOperation,
  kValue,
  kLineStart,
  kOperationBlock,
  kBlockEdge,
  kLabel,
  kSource,
  kImport,
  kWrapped,
  kCallVariable,
  kBox,
  kPositions,
  kBranch,
  kBlock,
  kEdge,
  kLoop,
};

// Imports its module if need be.
PyTypeObject* TypeOf(Class wanted);
// Never imports: a class that has not been made has no instances.
bool Is(nb::handle object, Class wanted);

// An instance of a named tuple.
nb::object Record(Class type, nb::handle fields);
nb::object PositionsOf(const Location& location);

// A type to derive one of these classes from. Its instances take part in garbage collection.
nb::object NewBaseType(const char* name, size_t size, std::initializer_list<PyType_Slot> slots,
                       bool can_be_called = false);

}  // namespace flowgraph::python
