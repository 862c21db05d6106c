"""An instruction that stands in a unit."""

from . import _native
from .instr import OPCODES, Instr


@_native.share
class Instruction(_native.Instruction):
    """An instruction of a `Unit`. It stays valid across edits, and shows their effects."""

    __slots__ = ()

    def copy(self) -> Instr:
        """A new instruction like this one."""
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
