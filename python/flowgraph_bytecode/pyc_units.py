"""Reads the operations of a .pyc file, whichever supported Python wrote it."""

from __future__ import annotations

import os

from . import _native
from .errors import BytecodeError
from .files import read_whole
from .operations import Readable


class PycUnit(Readable):
    """One code object of a `.pyc` file, as `read_pyc` returns it.

    It has the `operations`, `blocks` and `role` of a `Unit`, but cannot be edited or run. Where the
    value of an operation would be a code object, it is another `PycUnit`. `Operation.instructions`
    is empty.

    Attributes:
        python: The Python version that the file is for, such as "3.12".
        name: The code's name, as in `co_name`.
        qualname: Its qualified name, as in `co_qualname`.
        filename: The name of its source file, as in `co_filename`.
        first_line: The number of its first line, as in `co_firstlineno`.
        flags: Its flags, as in `co_flags`.
        parameters: The names of its parameters, in the order of `co_varnames`.
        free_variables: The names of its free variables, as in `co_freevars`.
    """

    __slots__ = ("python", "name", "qualname", "filename", "first_line", "flags", "parameters",
                 "free_variables")
    python: str
    name: str
    qualname: str
    filename: str
    first_line: int
    flags: int
    parameters: tuple[str, ...]
    free_variables: tuple[str, ...]

    def __repr__(self) -> str:
        return f"<PycUnit {self.qualname}, Python {self.python}>"


def read_pyc(file: str | os.PathLike[str] | bytes) -> list[PycUnit]:
    """Reads the operations of a `.pyc` file of any supported Python version.

    To get a code object that can run, use `load` or `from_pyc` instead.

    Args:
        file: The path of the file, or its contents as bytes.

    Returns:
        A `PycUnit` for each code object in the file, the module first.

    Raises:
        BytecodeError: The file is malformed, larger than 64 MiB, or for an unsupported version.
        OSError: The file cannot be read.

    Example:
        >>> module = fg.Builder("<module>", kind="module", python="3.11")
        >>> module.store_name("answer", module.load_const(42))
        >>> [unit] = fg.read_pyc(module.to_pyc())
        >>> unit.python, [op.kind for op in unit.operations()]
        ('3.11', ['load_const', 'store_name', 'load_const', 'return'])
    """
    name = os.fsdecode(file) if isinstance(file, (str, os.PathLike)) else ""
    data = read_whole(name) if isinstance(file, (str, os.PathLike)) else bytes(memoryview(file))
    units: list[PycUnit] = []
    try:
        editors = _native.open_pyc(data, units)
    except BytecodeError as error:
        error.args = (f"{name}: {error}",) if name else error.args
        raise
    for editor, fields in editors:
        units.append(unit := PycUnit())
        unit._editor = editor
        for slot, field in zip(PycUnit.__slots__, fields):
            setattr(unit, slot, field)
    # The editors find nested units in the list that they were given, so the caller gets a copy.
    return list(units)
