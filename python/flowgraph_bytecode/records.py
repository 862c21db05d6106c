"""The named tuples that the editor and the verifier give."""

from typing import NamedTuple

from . import _native


@_native.share
class Positions(NamedTuple):
    """A range of source text, like `dis.Positions`."""

    lineno: int | None = None
    end_lineno: int | None = None
    col_offset: int | None = None
    end_col_offset: int | None = None


@_native.share
class Branch(NamedTuple):
    """One of the two ways out of a conditional jump or a loop."""

    instruction: int  # the index of the branch in the code before any edit
    jumps: bool  # for a loop: its iterator is exhausted
    line: int | None
    next_line: int | None


@_native.share
class Problem(NamedTuple):
    """One finding. `code`, such as "wrong-kind", stays the same in later releases."""

    message: str
    code: str
    severity: str  # "error" or "warning"
    cause: str
    qualname: str
    filename: str
    line: int | None
    instruction: int | None  # the index in Unit.from_code() of the code that was verified

    def __str__(self) -> str:
        return f"{self.severity}: {self.message} [{self.code}]"

    def __repr__(self) -> str:
        return f"<Problem {self}>"
