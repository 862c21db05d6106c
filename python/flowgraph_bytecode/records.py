"""The named tuples that the editor and the verifier return."""

from collections import namedtuple

from . import _native


@_native.share
class Positions(namedtuple("Positions", "lineno end_lineno col_offset end_col_offset",
                           defaults=(None, None, None, None))):
    """A range of source text, like `dis.Positions`. A part that is not known is None.

    Attributes:
        lineno: The line on which the range starts, counted from 1.
        end_lineno: The line on which it ends.
        col_offset: The column at which it starts, in bytes of UTF-8 from 0.
        end_col_offset: The column just past its end.
    """

    __slots__ = ()
    lineno: int | None
    end_lineno: int | None
    col_offset: int | None
    end_col_offset: int | None


@_native.share
class Branch(namedtuple("Branch", "instruction jumps line next_line")):
    """One of the two ways out of a conditional jump or a loop, as `hook_branches` reports it.

    Attributes:
        instruction: The index of the branch instruction in a `Unit` of the original code.
        jumps: True for the way that jumps, and False for the way that falls through. For a `for`
            loop, True means that its iterator is exhausted.
        line: The line of the branch, or None.
        next_line: The line that this way leads to, or None.
    """

    __slots__ = ()
    instruction: int
    jumps: bool
    line: int | None
    next_line: int | None


@_native.share
class Problem(namedtuple("Problem",
                         "message code severity cause qualname filename line instruction")):
    """One finding of the verifier. `str(problem)` is a line to show to the user.

    Attributes:
        message: What is wrong, and where.
        code: The kind of problem, such as "wrong-kind". It stays the same in later releases, and
            docs/verifier.md lists them all.
        severity: "error" or "warning".
        cause: What is wrong, without the place.
        qualname: The qualified name of the code object that has the problem.
        filename: The name of that code's source file.
        line: The line of the problem, or None.
        instruction: The index of the instruction in a `Unit` of the verified code, or None.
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
