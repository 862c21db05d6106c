"""Reads the operations of a .pyc file, whichever supported Python wrote it."""

from __future__ import annotations

import os

from . import _native
from .errors import BytecodeError
from .files import read_whole
from .operations import Readable


class PycUnit(Readable):
    """One code object of a `.pyc` file. It can be read like a `Unit`, but not edited or run.

    Where an operation of a `Unit` has a code object as its value, here it has a `PycUnit`.

    `python` is the version, such as "3.12". `name`, `qualname`, `filename`, `first_line`, `flags`
    and `free_variables` are those of the code object. `parameters` has their names, in the order of
    `co_varnames`.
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
    """The units of a `.pyc` file, given by its path or as its data. The module comes first."""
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
