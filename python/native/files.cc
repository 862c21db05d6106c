// The text format and .pyc files. Code comes in as marshal data, once it has been verified.
#include "flowgraph/compile/bytecode/pyc.h"
#include "flowgraph/compile/system/output.h"
#include "flowgraph/instrseq/limits.h"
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

// save() has always written the code of functions too, so only one named as a module must be one.
nb::object TextToMarshal(const nb::bytes& text, nb::handle filename, bool strict,
                         bool must_be_module) {
  using enum internal::Judge::Root;
  std::vector<CodeUnit> units = Take(ParseText({text.c_str(), text.size()}, TextOf(filename)));
  if (units.empty()) throw Refusal{"it has no unit"};
  for (const CodeUnit& unit : units) RequireOurVersion(unit.python);
  RequireSoundFile(units, must_be_module || units[0].name == "<module>" ? kModule : kAnyCode,
                   strict);
  std::vector<CodeObject> module;
  module.reserve(units.size());
  for (const CodeUnit& unit : units) module.push_back(Take(internal::AsItWouldRun(unit)));
  return Bytes(Take(Marshal(module)));
}

// Returns 0, or the errno. A pipe may block, so other threads run meanwhile.
int WriteWhole(const nb::bytes& path, const nb::bytes& data) {
  const std::string name(path.c_str(), path.size());
  const std::string_view bytes(data.c_str(), data.size());
  const nb::gil_scoped_release others_run;
  os::Output out(name == "-" ? "./-" : name);
  out.Write(bytes);
  return out.Commit().ok() ? 0 : out.error_number();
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
  module.attr("MAX_FILE_BYTES") = kMaxFileBytes;
  module.def("text_to_marshal", TextToMarshal);
  module.def("to_text", ToText);
  module.def("write_whole", WriteWhole);
  module.def("check_pyc", [](const nb::bytes& pyc, bool strict) {
    RequireSoundFile(ModuleIn(pyc), internal::Judge::Root::kModule, strict);
  });
  module.def("list_pyc",
             [](const nb::bytes& pyc) { return Str(Take(Disassemble(ModuleIn(pyc)))); });
  module.def("list_code", [](nb::handle code) {
    return Str(Take(Disassemble(ReadModule(code, /*nested=*/true))));
  });
}

}  // namespace flowgraph::python
