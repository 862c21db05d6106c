// The units of a .pyc file of any version, for pyc_units.py.
#include "flowgraph/compile/bytecode/pyc.h"
#include "flowgraph/python/native/bindings.h"
#include "flowgraph/python/native/open_code.h"

namespace flowgraph::python {
namespace {

// It returns the editor of each unit, with the fields of a PycUnit.
nb::list OpenPyc(const nb::bytes& pyc, const nb::list& siblings) {
  const PycFile file = Take(ReadPyc({pyc.c_str(), pyc.size()}));
  const auto names = std::make_shared<std::vector<std::string>>();
  for (const CodeObject& code : file.module) names->push_back(code.name);
  const CodeNamer name_of = [names](const Constant& code) {
    const bool is_known = code.kind() == Constant::Kind::kCode && code.id() < names->size();
    return is_known ? std::optional((*names)[code.id()]) : std::nullopt;
  };
  nb::list opened;
  for (const CodeObject& code : file.module) {
    const nb::object editor = nb::inst_alloc(nb::type<OpenCode>());
    const CodeUnit& unit =
        (new (nb::inst_ptr<OpenCode>(editor)) OpenCode(Take(Decode(code)), name_of, siblings))
            ->unit;
    nb::inst_mark_ready(editor);
    opened.append(nb::make_tuple(
        editor,
        nb::make_tuple(Word(PythonVersionName(unit.python)), Str(unit.name),
                       Str(unit.QualifiedName()), Str(unit.filename), unit.first_line, unit.flags,
                       TupleOf(std::span(unit.varnames).first(unit.ParameterCount()), Word),
                       TupleOf(unit.freevars, Word))));
  }
  return opened;
}

}  // namespace

void BindPycUnits(nb::module_& module) { module.def("open_pyc", OpenPyc); }

}  // namespace flowgraph::python
