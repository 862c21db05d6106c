"""New instructions, with their operands given by value."""

from __future__ import annotations

from . import _native
from .errors import BytecodeError
from .records import Positions

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable
    from typing import Any

MAX_NUMBER = 2**31 - 1
_MISSING: Any = object()


@_native.share
class Label:
    """A place in new code. Put it in the list, or `bind` it in a Builder, and give it to jumps.

    Its `name` is only for display: two labels of one name are two places.
    """

    __slots__ = ("name",)

    def __init__(self, name: str = "") -> None:
        self.name = name

    def __repr__(self) -> str:
        return f"Label({self.name!r})" if self.name else f"<Label at {id(self):#x}>"


class _Opcodes(dict[str, tuple[str, int, str, int]]):
    """By name: its usual spelling, our number for it, its kind of operand, its bits for flags."""

    def __missing__(self, name: str) -> tuple[str, int, str, int]:
        facts = self[name] = _native.describe_opcode(name)
        return facts


OPCODES = _Opcodes()


def checked_number(value: object, what: str) -> int:
    if not isinstance(value, int):
        raise TypeError(f"{what} must be an int, not {type(value).__name__}")
    number = int(value)
    if not 0 <= number <= MAX_NUMBER:
        raise BytecodeError(f"{what} must be from 0 to {MAX_NUMBER}")
    return number


def checked_names(names: Iterable[str], what: str) -> list[str]:
    listed = list(names)
    if isinstance(names, str) or not all(isinstance(name, str) for name in listed):
        raise TypeError(f"{what} must be a list of names")
    return listed


def _location(name: str, line: int | None, positions: Any) -> tuple[int, ...]:
    if positions is None:
        positions = (line, line, None, None)
    elif line is not None:
        raise TypeError(f"{name}: give a line or positions, not both")
    elif not isinstance(positions, tuple) or len(positions) != 4:
        raise TypeError(f"{name}: positions must be a tuple of four, as in dis.Positions")
    parts = [-1 if part is None else checked_number(part, f"{name}: a position")
             for part in positions]
    return (parts[0], parts[0] if parts[1] < 0 else parts[1], parts[2], parts[3])


def _number(name: str, opcode: int, value: object) -> int:
    if not isinstance(value, str):
        return checked_number(value, f"{name}: the argument")
    number = _native.number_meaning(opcode, value)
    if number is None:
        raise BytecodeError(f"{name}: no argument means {value!r}")
    return number


def _check_operand(name: str, kind: str, value: object) -> None:
    if kind == "label":
        is_right = isinstance(value, (Label, _native.Instruction))
        wanted = "a Label or an Instruction"
    elif kind == "pair":
        is_right = (isinstance(value, tuple) and len(value) == 2
                    and all(isinstance(part, str) for part in value))
        wanted = "a tuple of two names"
    else:
        is_right, wanted = isinstance(value, str), "a name"
    if not is_right:
        hint = "; its flag bits go in flags=" if kind == "name" and type(value) is tuple else ""
        raise TypeError(f"{name} takes {wanted}, not {type(value).__name__}{hint}")


@_native.share
class Instr(_native.Instr):
    """A new instruction. It is immutable, and may be inserted any number of times.

    `value` is any object for LOAD_CONST; a str for a name or variable; a Label or an Instruction
    for a jump; otherwise an int, or what `dis` shows for it, such as "+" for BINARY_OP.
    `flags` are the bits beside a name: 1 makes LOAD_GLOBAL push NULL, and LOAD_ATTR load a method.
    Without `line` or `positions` it takes those of its place.
    """

    __slots__ = ()

    # The native module takes the plainest calls itself.
    def __init__(self, name: str, value: Any = _MISSING, *, flags: int = 0,
                 line: int | None = None, positions: tuple[int | None, ...] | None = None) -> None:
        if not isinstance(name, str):
            raise TypeError(f"an opcode goes by its name, not by {type(name).__name__}")
        name, opcode, kind, flag_bits = OPCODES[name]
        if flags != 0 and checked_number(flags, f"{name}: flags") >> flag_bits:
            raise BytecodeError(f"{name} has no flags {flags}")
        number = int(flags)
        if kind == "none":
            if value is not _MISSING and value is not None:
                raise TypeError(f"{name} takes no value")
            value = None
        elif value is _MISSING:
            raise TypeError(f"{name} needs a value")
        elif kind == "number":
            number = value = _number(name, opcode, value)
        elif kind != "constant":
            _check_operand(name, kind, value)
        is_placed = line is not None or positions is not None
        _native.set_instr(self, opcode, number, value,
                          _location(name, line, positions) if is_placed else None)

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, (self.name, self.value, self.flags, self.positions)

    def __repr__(self) -> str:
        value = "" if OPCODES[self.name][2] == "none" else f", {self.value!r}"
        flags = f", flags={self.flags}" if self.flags else ""
        return f"Instr({self.name!r}{value}{flags})"


def _restore(name: str, value: object, flags: int, positions: Positions | None) -> Instr:
    return Instr(name, value, flags=flags, positions=positions)
