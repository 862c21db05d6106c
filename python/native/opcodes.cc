// What Python code needs to know about opcodes, and how it hands instructions over.
#include "flowgraph/instrseq/text/notation.h"
#include "flowgraph/instrseq/text/operands.h"
#include "flowgraph/opmeta/versions.h"
#include "flowgraph/python/native/bindings.h"
#include "flowgraph/python/native/code_objects.h"

namespace flowgraph::python {
namespace {

const char* NameOfOperand(internal::Operand operand) {
  using enum internal::Operand;
  switch (operand) {
    case kNone:
      return "none";
    case kNumber:
      return "number";
    case kLabel:
      return "label";
    case kConst:
      return "constant";
    case kName:
      return "name";
    case kLocal:
    case kLocalOrCell:
      return "local";
    case kLocalPair:
      return "pair";
    case kCell:
      return "cell";
    default:
      return nullptr;
  }
}

nb::tuple DescribeOpcode(nb::handle name) {
  const std::string text = TextOf(name);
  const std::optional<Opcode> opcode = OpcodeNamed(text, cpython::kVersion);
  if (!opcode) throw Refusal{internal::DescribeUnknownOpcode(text, cpython::kVersion)};
  const internal::OpInfo& info = internal::VersionOf(cpython::kVersion).ops[*opcode];
  if (info.number < 0) throw Refusal{"this version of Python has no " + text};
  if (NameOfOperand(info.operand) == nullptr) throw Refusal{text + " is the assembler's to add"};
  return nb::make_tuple(Str(OpcodeName(*opcode)), static_cast<int>(*opcode),
                        NameOfOperand(info.operand), static_cast<int>(info.shift));
}

int32_t IntAt(nb::handle tuple, Py_ssize_t index) {
  int32_t value = 0;
  if (!nb::try_cast(nb::handle(PyTuple_GET_ITEM(tuple.ptr(), index)), value, /*convert=*/false)) {
    throw nb::type_error("expected an int of 32 bits");
  }
  return value;
}

void RequireFour(nb::handle tuple) {
  if (!PyTuple_Check(tuple.ptr()) || PyTuple_GET_SIZE(tuple.ptr()) != 4) {
    throw nb::type_error("expected a tuple of four");
  }
}

}  // namespace

Encoded::Encoded(nb::handle tuple) {
  RequireFour(tuple);
  if (const int32_t number = IntAt(tuple, 0); number >= 0) opcode = static_cast<Opcode>(number);
  arg = IntAt(tuple, 1);
  operand = PyTuple_GET_ITEM(tuple.ptr(), 2);
  if (const nb::handle place = PyTuple_GET_ITEM(tuple.ptr(), 3); !place.is_none()) {
    RequireFour(place);
    location = {IntAt(place, 0), IntAt(place, 1), IntAt(place, 2), IntAt(place, 3)};
  }
}

void BindOpcodes(nb::module_& module) {
  module.attr("LOWERING_ADDS_GENERATOR_PREFIX") =
      internal::VersionOf(cpython::kVersion).lowering_adds_generator_prefix;
  module.attr("FLAGS_DOCSTRING") = internal::VersionOf(cpython::kVersion).flags_docstring;
  module.def("describe_opcode", DescribeOpcode);
  module.def("describe_number", [](uint8_t opcode, int32_t number) {
    return Str(internal::DescribeNumber(static_cast<Opcode>(opcode), number, cpython::kVersion));
  });
  module.def("number_meaning", [](uint8_t opcode, nb::handle meaning) {
    return OrNone(
        internal::NumberMeaning(static_cast<Opcode>(opcode), TextOf(meaning), cpython::kVersion)
            .value_or(-1));
  });
}

}  // namespace flowgraph::python
