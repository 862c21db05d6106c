"""What the verifier finds, and what this package raises."""

from collections.abc import Iterable
from typing import Any, NamedTuple

_MAX_SHOWN = 10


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


class BytecodeError(ValueError):
    """Code, an edit or a file that makes no sense. The message names the place and the cause."""


class VerifyError(BytecodeError):
    """Code that is not safe to run. `problems` lists why."""

    def __init__(self, message: str, problems: Iterable[Problem] = ()) -> None:
        super().__init__(message)
        self.problems = list(problems)


def rejection(found: Iterable[tuple[Any, ...]]) -> VerifyError:
    problems = [Problem(*fields) for fields in found]
    lines = [str(problem) for problem in problems[:_MAX_SHOWN]]
    if len(problems) > _MAX_SHOWN:
        lines.append(f"and {len(problems) - _MAX_SHOWN} more")
    return VerifyError("\n".join(lines), problems)


def unproved(found: Iterable[tuple[Any, ...]]) -> VerifyError:
    error = rejection(found)
    error.add_note("If the value is sure to be right, pass strict=False.")
    return error
