"""The named tuples that the editor and the verifier give."""

from collections import namedtuple

from . import _native


@_native.share
class Positions(namedtuple("Positions", "lineno end_lineno col_offset end_col_offset",
                           defaults=(None, None, None, None))):
    """A range of source text, like `dis.Positions`.

    It goes from `col_offset` in line `lineno` to `end_col_offset` in line `end_lineno`. Columns
    count bytes of UTF-8, from 0. A part that is not known is None.
    """

    __slots__ = ()
    lineno: int | None
    end_lineno: int | None
    col_offset: int | None
    end_col_offset: int | None


@_native.share
class Branch(namedtuple("Branch", "instruction jumps line next_line")):
    """One of the two ways out of a conditional jump or a loop.

    `instruction` is the index of the branch in the code before any edit, and `line` is its line.
    `jumps` says which way this is: for a loop, true means that its iterator is exhausted.
    `next_line` is the line that this way leads to.
    """

    __slots__ = ()
    instruction: int
    jumps: bool
    line: int | None
    next_line: int | None


@_native.share
class Problem(namedtuple("Problem",
                         "message code severity cause qualname filename line instruction")):
    """One finding of the verifier.

    `code`, such as "wrong-kind", stays the same in later releases. `severity` is "error" or
    "warning". `cause` says what is wrong, and `message` says that and where. The place is also in
    `qualname`, `filename`, `line` and `instruction`, an index in the `Unit` of the verified code.
    """

    __slots__ = ()
    message: str
    code: str
    severity: str
    cause: str
    qualname: str
    filename: str
    line: int | None
    instruction: int | None

    def __str__(self) -> str:
        return f"{self.severity}: {self.message} [{self.code}]"

    def __repr__(self) -> str:
        return f"<Problem {self}>"
