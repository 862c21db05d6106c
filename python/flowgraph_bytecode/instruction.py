"""An instruction that is part of a unit."""

from . import _native
from .instr import OPCODES, Instr


@_native.share
class Instruction(_native.Instruction):
    """An instruction of a `Unit`, as indexing or iterating over the unit returns it.

    It stays valid across edits, and serves as a place for them. `offset`, `stack`, `stack_kinds`,
    `local_kinds` and `live` describe the original code, and are None for an instruction that an
    edit has added. To make a new instruction, use `Instr`.

    Example:
        >>> def f():
        ...     return "hello".upper
        >>> [(each.name, each.value) for each in fg.Unit(f)][1:3]
        [('LOAD_CONST', 'hello'), ('LOAD_ATTR', 'upper')]
    """

    __slots__ = ()

    def copy(self) -> Instr:
        """Returns a new `Instr` with the same opcode, value, flags and positions."""
        return Instr(self.name, self.value, flags=self.flags, positions=self.positions)

    def _describe(self) -> str:
        name, opcode, kind, _ = OPCODES[self.name]
        value = self.value
        if kind == "label":
            return f"{name} to " + ("a label not yet placed" if value is None else f"#{value._at}")
        if kind == "number":
            meaning = _native.describe_number(opcode, value)
            return f"{name} {value} ({meaning})" if meaning else f"{name} {value}"
        flags = f" flags={self.flags}" if self.flags else ""
        return name if kind == "none" else f"{name} {value!r}{flags}"

    def __repr__(self) -> str:
        line = "" if self.line is None else f", line {self.line}"
        return f"<Instruction #{self._at} {self._describe()}{line}{', erased' * self.is_erased}>"
