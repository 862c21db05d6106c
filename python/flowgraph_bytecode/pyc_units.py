"""Reads the operations of a .pyc file, whichever supported Python wrote it."""

from __future__ import annotations

import os

from . import _native
from .errors import BytecodeError
from .files import read_whole
from .operations import Readable


class PycUnit(Readable):
    """One code object of such a file. It can be read like a `Unit`, but not edited or run.

    Where an operation of a `Unit` has a code object as its value, here it has a `PycUnit`.
    """

    __slots__ = ("python", "name", "qualname", "filename", "first_line", "flags", "parameters",
                 "free_variables")
    python: str  # such as "3.12"
    name: str
    qualname: str
    filename: str
    first_line: int
    flags: int  # as co_flags
    parameters: tuple[str, ...]  # in the order of co_varnames
    free_variables: tuple[str, ...]

    def __repr__(self) -> str:
        return f"<PycUnit {self.qualname}, Python {self.python}>"


def read_pyc(file: str | os.PathLike[str] | bytes) -> list[PycUnit]:
    """The units of a `.pyc` file, given by its path or as its data. The module comes first."""
    is_path = isinstance(file, (str, os.PathLike))
    name = os.fsdecode(file) if is_path else ""
    units: list[PycUnit] = []
    try:
        editors = _native.open_pyc(read_whole(name) if is_path else bytes(file), units)  # type: ignore[arg-type]
    except BytecodeError as error:
        if is_path and not str(error).startswith(name):
            error.args = (f"{name}: {error}",)
        raise
    for editor, fields in editors:
        units.append(unit := PycUnit())
        unit._editor = editor
        for slot, field in zip(PycUnit.__slots__, fields):
            setattr(unit, slot, field)
    return units
