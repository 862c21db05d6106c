// The text format and .pyc files. Code comes in as marshal data, once it has been verified.
#include "flowgraph/compile/bytecode/pyc.h"
#include "flowgraph/compile/optimize.h"
#include "flowgraph/instrseq/strings.h"
#include "flowgraph/instrseq/text.h"
#include "flowgraph/python/native/bindings.h"
#include "flowgraph/python/native/verdicts.h"

namespace flowgraph::python {
namespace {

void RequireOurVersion(PythonVersion version) {
  if (version == cpython::kVersion) return;
  throw Refusal{internal::Cat("it is for Python ", PythonVersionName(version), ", and this is ",
                              PythonVersionName(cpython::kVersion))};
}

nb::object TextToMarshal(const nb::bytes& text, nb::handle filename, bool strict) {
  std::vector<CodeObject> module;
  for (CodeUnit& unit : Take(ParseText({text.c_str(), text.size()}, TextOf(filename)))) {
    RequireOurVersion(unit.python);
    if (!unit.lowered) Check(Optimize(unit).status());
    module.push_back(Take(Assemble(unit)));
  }
  RequireSound(module, strict);
  return Bytes(Take(Marshal(module)));
}

nb::object ToText(nb::handle code) {
  std::vector<CodeUnit> units;
  for (const CodeObject& fields : ReadModule(code, /*nested=*/true)) {
    units.push_back(Take(Decode(fields)));
  }
  return Str(Take(PrintText(units)));
}

std::vector<CodeObject> ModuleIn(const nb::bytes& pyc) {
  PycFile file = Take(ReadPyc({pyc.c_str(), pyc.size()}));
  RequireOurVersion(file.module.front().python);
  return std::move(file.module);
}

}  // namespace

void BindFiles(nb::module_& module) {
  module.def("text_to_marshal", TextToMarshal);
  module.def("to_text", ToText);
  module.def("check_pyc",
             [](const nb::bytes& pyc, bool strict) { RequireSound(ModuleIn(pyc), strict); });
  module.def("list_pyc",
             [](const nb::bytes& pyc) { return Str(Take(Disassemble(ModuleIn(pyc)))); });
  module.def("list_code", [](nb::handle code) {
    return Str(Take(Disassemble(ReadModule(code, /*nested=*/true))));
  });
}

}  // namespace flowgraph::python
