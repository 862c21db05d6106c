// Between Python objects and our constants.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include <absl/container/flat_hash_map.h>

#include "flowgraph/instrseq/constant.h"
#include "flowgraph/python/conversions/objects.h"

namespace flowgraph::cpython {

// UTF-8, with surrogates encoded like other code points.
void ReadText(PyObject* text, std::string& out);

// Serves one unit. The objects it is given must stay alive while it is in use.
class ConstantConverter {
 public:
  // Gives the object to use in place of an equal new one.
  using ShareFunction = Ref (*)(Ref object, PyObject* const_cache);

  explicit ConstantConverter(ShareFunction share = nullptr) : share_(share) {}

  void Reset();

  // Makes lists, sets, dicts and frozendicts convert by their contents, for writing them to a file.
  void CopyMutableConstants() { copies_mutable_ = true; }

  // Makes `code` convert to Constant::Code(index).
  void NameCode(PyObject* code, uint32_t index) { known_[code] = Constant::Code(index); }

  // What we have no constant for, such as a code object, becomes opaque.
  Constant FromPython(PyObject* object, size_t depth = 0);
  void FromList(PyObject* list, std::vector<Constant>& out);

  // Why the first constant past one of our limits became opaque.
  const absl::Status& passed_limit() const { return passed_limit_; }

  // The constant and each of its parts go through the share function, if there is one.
  Ref ToPython(const Constant& constant, PyObject* const_cache = nullptr);

 private:
  Constant FromNumber(PyObject* object);
  absl::StatusOr<Constant> FromContainer(PyObject* object, size_t depth);
  Constant OrOpaque(absl::StatusOr<Constant> converted, PyObject* object);
  Ref MakeObject(const Constant& constant, PyObject* const_cache);

  ShareFunction share_;
  bool copies_mutable_ = false;
  absl::Status passed_limit_;
  // Code objects and NaNs have an identity, which must survive the trip.
  absl::flat_hash_map<PyObject*, Constant> known_;
  absl::flat_hash_map<Constant, PyObject*> nan_objects_;
};

}  // namespace flowgraph::cpython
