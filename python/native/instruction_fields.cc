// What an Instruction shows.
#include "flowgraph/python/native/handles.h"
#include "flowgraph/python/native/instr.h"

namespace flowgraph::python {
namespace instruction_fields {

EditedInstruction Of(const Handle& self) { return self.open->At(self.at); }
bool IsOld(const Handle& self) { return self.at < std::ssize(self.open->unit.sequence); }

nb::object Maybe(const Handle& self, std::optional<Position> position) {
  return position ? self.Other(Class::kInstruction, static_cast<int64_t>(*position)) : nb::none();
}

nb::object Number(const Handle& self) { return Int(self.at); }
nb::object Name(const Handle& self) { return NameOf(Of(self).opcode); }
nb::object Line(const Handle& self) { return OrNone(Of(self).location.line); }
nb::object Positions(const Handle& self) { return PositionsOf(Of(self).location); }
nb::object HandlerOf(const Handle& self) {
  return Maybe(self, self.open->editor.HandlerOf(self.at));
}
nb::object IsJump(const Handle& self) {
  return nb::bool_(InfoOf(Of(self).opcode).operand == internal::Operand::kLabel);
}
nb::object IsErased(const Handle& self) { return nb::bool_(Of(self).is_erased); }
nb::object Offset(const Handle& self) {
  return OrNone(IsOld(self) ? 2 * self.open->encoded()[self.at].offset : -1);
}

nb::object Flags(const Handle& self) {
  const internal::OpInfo& info = InfoOf(Of(self).opcode);
  return Int(info.operand == internal::Operand::kName ? Of(self).arg & ((1 << info.shift) - 1) : 0);
}

nb::object Stack(const Handle& self) {
  return IsOld(self) ? self.Others(Class::kValue, self.open->operations().StackBefore(self.at))
                     : nb::none();
}

nb::object StackKinds(const Handle& self) {
  return IsOld(self) ? TupleOf(self.open->kinds().Stack(self.at), Word) : nb::none();
}

nb::object LocalKinds(const Handle& self) {
  if (!IsOld(self)) return nb::none();
  size_t slot = 0;
  return TupleOf(self.open->kinds().Locals(self.at), [&](const std::string& kind) {
    return nb::make_tuple(Word(*self.open->editor.VariableAt(slot++)), Word(kind));
  });
}

nb::object Live(const Handle& self) {
  if (!IsOld(self)) return nb::none();
  return TupleOf(self.open->liveness().LiveBefore(self.at),
                 [&self](int32_t slot) { return Word(*self.open->editor.VariableAt(slot)); });
}

PyGetSetDef all[] = {
    Field<Number>("_at", nullptr),
    Field<Name>("name", "The name of the opcode, such as 'LOAD_FAST'."),
    Field<OperandOf>("value",
                     "The operand: a constant, a name, a pair of names or a number. For a jump it "
                     "is the target `Instruction`. It is None if the opcode takes no operand."),
    Field<Flags>("flags",
                 "The bits that the argument holds beside a name, such as the bit that makes "
                 "`LOAD_GLOBAL` push NULL."),
    Field<Line>("line", "The source line, or None if there is none."),
    Field<Positions>("positions", "The range of source text, as a `Positions`."),
    Field<HandlerOf>("handler",
                     "The first `Instruction` of the exception handler that covers this one, or "
                     "None. Handlers that `Unit.protect` adds show only in the finished code."),
    Field<IsJump>("is_jump", "Whether the operand is a jump target."),
    Field<IsErased>(
        "is_erased",
        "Whether an edit has erased or replaced the instruction. It still marks its place."),
    Field<Offset>("offset",
                  "The byte offset in the original code, as in `dis` and `f_lasti`. It is None for "
                  "a new instruction."),
    Field<Stack>("stack",
                 "The `Value` objects on the stack before the instruction, bottom first. A slot "
                 "that only the interpreter uses, such as the NULL of a call, shows as None."),
    Field<StackKinds>("stack_kinds",
                      "What the verifier knows of each stack slot before the instruction, bottom "
                      "first, such as 'int' or 'object|NULL'."),
    Field<LocalKinds>("local_kinds",
                      "What the verifier knows of each local before the instruction, as pairs of a "
                      "name and a kind."),
    Field<Live>("live",
                "The names of the locals that are live before the instruction: they may be read "
                "before they are written."),
    {}};

}  // namespace instruction_fields

PyGetSetDef* InstructionFields() { return instruction_fields::all; }

nb::object OperandOf(const Handle& instruction) {
  using enum internal::Operand;
  const Editor& editor = instruction.open->editor;
  const auto [opcode, arg, location, is_erased] = instruction.open->At(instruction.at);
  switch (InfoOf(opcode).operand) {
    case kNumber:
      return Int(arg);
    case kLabel:
      return instruction_fields::Maybe(instruction, editor.PositionOf(Label{arg}));
    case kConst:
      return instruction.open->ObjectOf(Constant(*editor.ConstantAt(arg)));
    case kName:
      return Str(*editor.NameAt(arg >> InfoOf(opcode).shift));
    case kLocalPair:
      return nb::make_tuple(Str(*editor.VariableAt(internal::FirstLocal(arg))),
                            Str(*editor.VariableAt(internal::SecondLocal(arg))));
    case kLocal:
    case kLocalOrCell:
    case kCell:
      return Str(*editor.VariableAt(arg));
    default:
      return nb::none();
  }
}

}  // namespace flowgraph::python
