"""An instruction that stands in a unit."""

from typing import Any

from . import _native
from .instr import OPCODES, Instr, Positions, Target


class Instruction(Target):
    """An instruction of a `Unit`. It stays valid across edits, and shows their effects."""

    __slots__ = ("_editor", "_pool", "_at")

    def __init__(self, editor: _native.Editor, pool: dict[int, object], at: int) -> None:
        self._editor = editor
        self._pool = pool
        self._at = at

    def _other(self, at: int | None) -> "Instruction | None":
        return None if at is None else Instruction(self._editor, self._pool, at)

    @property
    def name(self) -> str:
        """The name of the opcode."""
        return self._editor.name(self._at)

    @property
    def value(self) -> Any:
        """The constant, name or number; for a jump, the instruction that it leads to."""
        operand = self._editor.operand(self._at, self._pool)
        return self._other(operand) if self.is_jump else operand

    @property
    def flags(self) -> int:
        """The bits beside a name, such as that which makes LOAD_GLOBAL push NULL."""
        return self._editor.arg(self._at) & (1 << OPCODES[self.name][3]) - 1

    @property
    def line(self) -> int | None:
        """Its line in the source, if it has one."""
        return self._editor.line(self._at)

    @property
    def positions(self) -> Positions:
        """Its range in the source."""
        return Positions(*self._editor.positions(self._at))

    @property
    def handler(self) -> "Instruction | None":
        """Where an exception goes from here. Handlers that edits add show only in the result."""
        return self._other(self._editor.handler(self._at))

    @property
    def is_jump(self) -> bool:
        """Whether its value is another instruction."""
        return OPCODES[self.name][2] == "label"

    @property
    def is_erased(self) -> bool:
        """Whether it has been erased or replaced. It still marks its place."""
        return self._editor.is_erased(self._at)

    def copy(self) -> Instr:
        """A new instruction like this one."""
        return Instr(self.name, self.value, flags=self.flags, positions=self.positions)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Instruction):
            return NotImplemented
        return self._editor is other._editor and self._at == other._at

    def __hash__(self) -> int:
        return hash((id(self._editor), self._at))

    def __repr__(self) -> str:
        name, opcode, kind, _ = OPCODES[self.name]
        value = self.value
        if kind == "label":
            operand = " to a label not yet placed" if value is None else f" to #{value._at}"
        elif kind == "number":
            meaning = _native.describe_number(opcode, value)
            operand = f" {value} ({meaning})" if meaning else f" {value}"
        else:
            operand = "" if kind == "none" else f" {value!r}"
        line = "" if self.line is None else f", line {self.line}"
        return f"<Instruction #{self._at} {name}{operand}{line}{', erased' * self.is_erased}>"
