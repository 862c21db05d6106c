// What Python code needs to know about opcodes.
#include "flowgraph/instrseq/text/notation.h"
#include "flowgraph/instrseq/text/operands.h"
#include "flowgraph/opmeta/traits.h"
#include "flowgraph/opmeta/versions.h"
#include "flowgraph/python/native/bindings.h"
#include "flowgraph/python/native/code_objects.h"
#include "flowgraph/python/native/instr.h"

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
  return nb::make_tuple(NameOf(*opcode), static_cast<int>(*opcode), NameOfOperand(info.operand),
                        static_cast<int>(info.shift));
}

}  // namespace

void BindOpcodes(nb::module_& module) {
  module.attr("FLAGS_DOCSTRING") = internal::VersionOf(cpython::kVersion).flags_docstring;
  module.def("describe_opcode", DescribeOpcode);
  module.def("halves", [](uint8_t pair) {
    return TupleOf(internal::HalvesOf(static_cast<Opcode>(pair), 0),
                   [](const internal::LocalAccess& half) { return Str(OpcodeName(half.opcode)); });
  });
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
