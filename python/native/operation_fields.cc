// What an Operation, a Value and a LineStart show.
#include "flowgraph/python/native/handles.h"

namespace flowgraph::python {
namespace operation_fields {

const Operation& Of(const Handle& self) { return self.open->operations()[self.at]; }

nb::object Number(const Handle& self) { return Int(self.at); }

std::array<PyObject*, 256> kind_names{};  // they last as long as the process

nb::object Kind(const Handle& self) {
  return nb::borrow(kind_names[static_cast<uint8_t>(Of(self).kind)]);
}

nb::object ValueOf(const Handle& self) {
  const Operation& operation = Of(self);
  if (operation.constant) return self.open->ObjectOf(*operation.constant);
  if (operation.symbol.empty()) return nb::none();
  const nb::object word = Word(operation.symbol);
  return operation.kind == OperationKind::kLoadConst
             ? nb::getattr(nb::module_::import_("builtins"), word)
             : word;
}

nb::object Inputs(const Handle& self) { return self.Others(Class::kValue, Of(self).inputs); }
nb::object Outputs(const Handle& self) { return self.Others(Class::kValue, Of(self).outputs); }
nb::object Keywords(const Handle& self) {
  return Of(self).keywords ? self.open->ObjectOf(*Of(self).keywords) : nb::make_tuple();
}
nb::object Line(const Handle& self) { return OrNone(Of(self).location.line); }
nb::object Positions(const Handle& self) { return PositionsOf(Of(self).location); }
nb::object Instructions(const Handle& self) {
  return self.open->code.is_none() ? nb::make_tuple()
                                   : self.Others(Class::kInstruction, Of(self).instructions);
}
nb::object HiddenInputs(const Handle& self) {
  return self.Others(Class::kValue, Of(self).hidden_inputs);
}
nb::object HiddenOutputs(const Handle& self) {
  return self.Others(Class::kValue, Of(self).hidden_outputs);
}
nb::object Variant(const Handle& self) {
  return Of(self).variant.empty() ? nb::none() : Word(Of(self).variant);
}
nb::object OwnNumber(const Handle& self) { return OrNone(Of(self).number.value_or(-1)); }
nb::object Captures(const Handle& self) { return TupleOf(Of(self).captures, Word); }
nb::object Attributes(const Handle& self) { return TupleOf(Of(self).attributes, Word); }
nb::object Receiver(const Handle& self) {
  return Of(self).receiver ? self.Other(Class::kValue, *Of(self).receiver) : nb::none();
}
nb::object IsSynthetic(const Handle& self) { return nb::bool_(Of(self).is_synthetic); }
nb::object BlockOf(const Handle& self) {
  return self.Other(Class::kOperationBlock,
                    static_cast<int32_t>(self.open->operations().BlockOf(self.at)));
}
nb::object Stores(const Handle& self) {
  return self.Others(Class::kOperation, self.open->operations().StoresReaching(self.at));
}

PyGetSetDef of_operation[] = {
    Field<Number>("_at", nullptr),
    Field<Kind>("kind", "What the operation does, such as 'load_attr', 'compare' or 'call'."),
    Field<ValueOf>("value",
                   "The constant, the name, or the operator as the source spells it, depending on "
                   "`kind`. It is None if the kind has none of those."),
    Field<Inputs>("inputs",
                  "The `Value` objects that the operation uses, in the order of the source. For a "
                  "store, the stored value comes last."),
    Field<Outputs>("outputs", "The `Value` objects that the operation produces."),
    Field<Keywords>("keywords",
                    "For a call, the names of the keyword arguments, which are its last inputs."),
    Field<HiddenInputs>(
        "hidden_inputs",
        "Inputs that a `Source` cannot be bound to, because only the compiler's own code may touch "
        "them. An example is the `__exit__` method that an 'exit' calls."),
    Field<HiddenOutputs>("hidden_outputs",
                         "Outputs that a `Source` cannot be bound to. See `hidden_inputs`."),
    Field<Variant>(
        "variant",
        "A word that distinguishes operations of the same kind and value, such as 'async' for the "
        "'enter' of an `async with`, or None. docs/operations.md lists them."),
    Field<OwnNumber>("number",
                     "For an 'unpack', the index of the starred target. For the 'match' of a class "
                     "pattern, the number of positional patterns. Otherwise None."),
    Field<Captures>("captures",
                    "The names of the variables whose cells the operation takes, such as those in "
                    "the closure of a 'make_function'."),
    Field<Attributes>("attributes",
                      "For a 'make_function', the attribute of the function that each input "
                      "becomes, such as '__defaults__'."),
    Field<Receiver>("receiver", "For a call such as `x.f()`, the `Value` of `x`. Otherwise None."),
    Field<IsSynthetic>("is_synthetic",
                       "Whether the compiler added the operation with nothing in the source for "
                       "it, as with an implicit `return None`."),
    Field<BlockOf>("block", "The `OperationBlock` that contains the operation."),
    Field<Line>("line", "The source line, or None if there is none."),
    Field<Positions>("positions", "The range of source text, as a `Positions`."),
    Field<Instructions>("instructions",
                        "The `Instruction` objects that make up the operation. Two operations may "
                        "share a superinstruction. It is empty in a `PycUnit`."),
    Field<Stores>("stores",
                  "For a 'load_local', the 'store_local' operations whose value it may read. "
                  "Parameters, and stores by other functions, are not among them."),
    {}};

nb::object Producers(const Handle& self) {
  return self.Others(Class::kOperation, self.open->operations().Producers(self.at));
}
nb::object Uses(const Handle& self) {
  return self.Others(Class::kOperation, self.open->operations().Uses(self.at));
}

PyGetSetDef of_value[] = {
    Field<Producers>("producers",
                     "The operations that produce the value. There are several where paths join, "
                     "and none for a caught exception."),
    Field<Uses>("uses", "The operations that take the value as an input."),
    {}};

const LineStart& StartOf(const Handle& self) { return self.open->rewriter.line_starts()[self.at]; }
nb::object LineOfStart(const Handle& self) { return Int(StartOf(self).line); }
nb::object InstructionOfStart(const Handle& self) {
  return self.Other(Class::kInstruction, static_cast<int64_t>(StartOf(self).position));
}

PyGetSetDef of_line_start[] = {
    Field<LineOfStart>("line", "The number of the line that starts here."),
    Field<InstructionOfStart>("instruction", "The first `Instruction` that runs here."),
    {}};

}  // namespace operation_fields

PyGetSetDef* OperationFields() {
  for (size_t kind = 0; PyObject * &name : operation_fields::kind_names) {
    name = Word(OperationKindName(static_cast<OperationKind>(kind++))).release().ptr();
  }
  return operation_fields::of_operation;
}
PyGetSetDef* ValueFields() { return operation_fields::of_value; }
PyGetSetDef* LineStartFields() { return operation_fields::of_line_start; }

}  // namespace flowgraph::python
