// Between Python objects and our constants.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include <absl/container/flat_hash_map.h>

#include "flowgraph/instrseq/constant.h"
#include "flowgraph/tools/cpython/python.h"

namespace flowgraph::cpython {

// UTF-8, with surrogates encoded like other code points.
void ReadText(PyObject* text, std::string& out);

// Serves one unit. The objects it is given must stay alive while it is in use.
class ConstantConverter {
 public:
  void Reset();

  // Makes `code` convert to Constant::Code(index).
  void NameCode(PyObject* code, uint32_t index) { known_[code] = Constant::Code(index); }

  // What we have no constant for, such as a code object, becomes opaque.
  Constant FromPython(PyObject* object, size_t depth = 0);
  void FromList(PyObject* list, std::vector<Constant>& out);

  // Why the first constant past one of our limits became opaque.
  const absl::Status& passed_limit() const { return passed_limit_; }

  // Gives the compiler's shared object for the constant and for each of its parts.
  Ref ToPython(const Constant& constant, PyObject* const_cache);

 private:
  Constant FromNumber(PyObject* object);
  absl::StatusOr<Constant> FromContainer(PyObject* object, size_t depth);
  Constant OrOpaque(absl::StatusOr<Constant> converted, PyObject* object);
  Ref MakeObject(const Constant& constant, PyObject* const_cache);

  absl::Status passed_limit_;
  // Code objects and NaNs have an identity, which must survive the trip.
  absl::flat_hash_map<PyObject*, Constant> known_;
  absl::flat_hash_map<Constant, PyObject*> nan_objects_;
};

// Replaces `object` by the compiler's equal one, if it has one.
Ref Share(Ref object, PyObject* const_cache);

}  // namespace flowgraph::cpython
