// Optimises live code, and code that is built from nothing.
#include "flowgraph/compile/emit/raw_code.h"
#include "flowgraph/compile/optimize.h"
#include "flowgraph/python/conversions/constants.h"
#include "flowgraph/python/native/bindings.h"
#include "flowgraph/python/native/classes.h"
#include "flowgraph/python/native/instr.h"
#include "flowgraph/python/native/verdicts.h"

namespace flowgraph::python {
namespace {

// The constants that survive are the objects that came in.
class LiveConstants {
 public:
  std::vector<Constant> Read(const nb::tuple& objects) {
    std::vector<Constant> constants;
    for (const nb::handle object : objects) {
      constants.push_back(converter_.FromPython(object.ptr()));
      objects_.try_emplace(constants.back(), object);
    }
    return constants;
  }

  nb::object Write(const std::vector<Constant>& constants) {
    nb::list objects;
    for (const Constant& constant : constants) {
      const auto known = objects_.find(constant);
      objects.append(known != objects_.end() ? nb::borrow(known->second)
                                             : Own(converter_.ToPython(constant).release()));
    }
    return Own(PyList_AsTuple(objects.ptr()));
  }

 private:
  cpython::ConstantConverter converter_;
  absl::flat_hash_map<Constant, nb::handle> objects_;
};

// `consts` stand in for those of `code`.
nb::object OptimizeCode(nb::handle code, const nb::tuple& consts, bool fixpoint) {
  LiveConstants constants;
  CodeObject fields = ReadFields(code);
  fields.consts = constants.Read(consts);
  CodeUnit unit = Take(Decode(fields));
  Check(Optimize(unit, {.fixpoint = fixpoint}).status());
  return MakeVerifiedCode(Take(Assemble(unit)), constants.Write(unit.consts), /*strict=*/false, {});
}

// `header` has attributes named as those of a code object. Each item is an Instr or a Label,
// and its number in those tables. Errors count instructions once the start and any TO_BOOL have
// been added, and `origins` gets what CompleteRawCode() says of those.
nb::object Build(nb::handle header, const nb::list& items, int32_t labels, bool fixpoint,
                 std::optional<bool> strict, nb::list origins) {
  const auto number = [header](const char* name) { return nb::cast<int32_t>(header.attr(name)); };
  const auto objects = nb::cast<nb::tuple>(header.attr("co_consts"));
  LiveConstants constants;
  CodeUnit unit = {.python = cpython::kVersion,
                   .name = TextOf(header.attr("co_name")),
                   .qualname = TextOf(header.attr("co_qualname")),
                   .filename = TextOf(header.attr("co_filename")),
                   .first_line = number("co_firstlineno"),
                   .flags = static_cast<uint32_t>(number("co_flags")),
                   .arg_count = number("co_argcount"),
                   .posonly_arg_count = number("co_posonlyargcount"),
                   .kwonly_arg_count = number("co_kwonlyargcount"),
                   .consts = constants.Read(objects),
                   .names = TextsIn(header.attr("co_names")),
                   .varnames = TextsIn(header.attr("co_varnames")),
                   .cellvars = TextsIn(header.attr("co_cellvars")),
                   .freevars = TextsIn(header.attr("co_freevars")),
                   .hidden = TextsIn(header.attr("hidden"))};
  for (int32_t label = 0; label < labels; ++label) unit.sequence.NewLabel();
  for (const nb::handle pair : items) {
    const nb::object item = pair[0];
    const auto arg = nb::cast<int32_t>(pair[1]);
    if (Is(item, Class::kInstr)) {
      const nb::ft_object_guard lock(item);
      const InstrObject& instr = AsInstr(item);
      unit.sequence.Add(instr.opcode, arg, instr.has_location ? instr.location : kNoLocation);
    } else {
      unit.sequence.Bind(Label{arg});
    }
  }
  for (const int32_t origin : internal::CompleteRawCode(unit)) origins.append(origin);
  const CodeUnit written = unit;
  Check(Optimize(unit, {.fixpoint = fixpoint}).status());
  const nb::object written_constants = constants.Write(written.consts);
  return MakeVerifiedCode(Take(Assemble(unit)), constants.Write(unit.consts), strict,
                          {.written = &written, .written_constants = written_constants});
}

}  // namespace

void BindOptimizer(nb::module_& module) {
  module.def("optimize", OptimizeCode);
  module.def("build", Build, nb::arg(), nb::arg(), nb::arg(), nb::arg(), nb::arg().none(),
             nb::arg());
}

}  // namespace flowgraph::python
