"""The named tuples that the editor and the verifier give."""

from collections import namedtuple

from . import _native


@_native.share
class Positions(namedtuple("Positions", "lineno end_lineno col_offset end_col_offset",
                           defaults=(None, None, None, None))):
    """A range of source text, like `dis.Positions`."""

    __slots__ = ()
    lineno: int | None
    end_lineno: int | None
    col_offset: int | None
    end_col_offset: int | None


@_native.share
class Branch(namedtuple("Branch", "instruction jumps line next_line")):
    """One of the two ways out of a conditional jump or a loop."""

    __slots__ = ()
    instruction: int  # the index of the branch in the code before any edit
    jumps: bool  # for a loop: its iterator is exhausted
    line: int | None
    next_line: int | None


@_native.share
class Problem(namedtuple("Problem",
                         "message code severity cause qualname filename line instruction")):
    """One finding. `code`, such as "wrong-kind", stays the same in later releases."""

    __slots__ = ()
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
