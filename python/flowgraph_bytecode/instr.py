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
    """A jump target in new code.

    To place it, put it in a list of instructions, or pass it to `Builder.bind`. To jump to it, give
    it to an `Instr` as the value, or to `Builder.jump` or `Builder.branch`.

    Args:
        name: A name for messages only. Two labels with the same name are still two targets.

    Attributes:
        name: That name.
    """

    __slots__ = ("name",)

    def __init__(self, name: str = "") -> None:
        self.name = name

    def __repr__(self) -> str:
        return f"Label({self.name!r})" if self.name else f"<Label at {id(self):#x}>"


class _Opcodes(dict[str, tuple[str, int, str, int]]):
    """Maps an opcode's name to (usual spelling, our number, kind of operand, flag bit count)."""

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
    """A new raw instruction, for `build` or for the editing methods of `Unit`.

    It is immutable, and may be inserted any number of times. Opcodes differ between Python
    versions, whereas `Source` and `Builder` work on all. See docs/raw-instructions.md.

    Args:
        name: The name of an opcode of the running Python, such as "LOAD_FAST".
        value: The operand itself, and never an index into a table. It is any object for
            `LOAD_CONST`, a str for a name or a variable, a tuple of two names for a
            superinstruction, and a `Label` or an `Instruction` for a jump. Otherwise it is an int,
            or what `dis` shows for it, such as "+" for `BINARY_OP`. Omit it if there is no operand.
        flags: The bits that the argument holds beside a name. 1 makes `LOAD_GLOBAL` push NULL, and
            from 3.12 makes `LOAD_ATTR` load a method.
        line: The instruction's source line. Without `line` or `positions`, it takes the position of
            the place where it is inserted.
        positions: Its full source range, as in `Positions`. Give this or `line`, but not both.

    Raises:
        BytecodeError: The opcode is unknown, or a number or flag is not valid for it.
        TypeError: `value` is missing, is not wanted, or has the wrong type.

    Example:
        >>> def negate(x):
        ...     return x
        >>> unit = fg.Unit(negate)
        >>> _ = unit.insert_before(unit[-1], [fg.Instr("UNARY_NEGATIVE")])
        >>> negate.__code__ = unit.to_code()
        >>> negate(5)
        -5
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
