// Between live code objects and their fields.
#pragma once

#include <string>
#include <vector>

#include <absl/container/flat_hash_map.h>

#include "flowgraph/compile/bytecode/assemble.h"
#include "flowgraph/python/native/errors.h"
#include "flowgraph/python/native/live_bytes.h"

namespace flowgraph::python {

// Each raises TypeError for another type.
PyCodeObject& AsCode(nb::handle object);
std::string TextOf(nb::handle text);
std::vector<std::string> TextsIn(nb::handle iterable);

// The code objects among its constants.
nb::list InnerCode(nb::handle code);

// All but the constants, as the compiler made them, however the code has run since.
CodeObject ReadFields(nb::handle code, Age age = Age::kAny);
// As much of that as the verifier asks of a function that other code makes.
CodeObject ReadAsCallee(nb::handle code);

// The constants are `consts`, each by identity; those of `fields` are not looked at. The code must
// have been verified: CPython walks it at once. `original`, unless None, lends its strings.
nb::object MakeCode(const CodeObject& fields, nb::handle consts, nb::handle original);

// The code objects among the constants of some code, each numbered once.
class CodeList {
 public:
  uint32_t IndexOf(nb::handle code);
  size_t size() const { return codes_.size(); }
  nb::handle operator[](size_t index) const { return codes_[index]; }

 private:
  std::vector<nb::object> codes_;
  absl::flat_hash_map<PyObject*, uint32_t> indices_;
};

// `code` and, if `nested`, all code within it, with constants by value. Live objects are opaque.
std::vector<CodeObject> ReadModule(nb::handle code, bool nested);

}  // namespace flowgraph::python
