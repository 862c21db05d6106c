"""The exceptions that this package raises."""

from __future__ import annotations

from . import _native
from .records import Problem

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable
    from typing import Any

_MAX_SHOWN = 10


@_native.share
class BytecodeError(ValueError):
    """Raised for code, an edit or a file that is not valid.

    It is a `ValueError`. The message names the place and the cause.
    """


@_native.share
class VerifyError(BytecodeError):
    """Raised when the verifier refuses code, because it may not be safe to run.

    Args:
        message: The text of the exception.
        problems: The verifier's findings.

    Attributes:
        problems: Those findings, as a list of `Problem`.
    """

    def __init__(self, message: str, problems: Iterable[Problem] = ()) -> None:
        super().__init__(message)
        self.problems = list(problems)


def as_problems(found: Iterable[tuple[Any, ...]]) -> list[Problem]:
    return [Problem(*fields) for fields in found]


def rejection(found: Iterable[tuple[Any, ...]]) -> VerifyError:
    problems = as_problems(found)
    lines = [str(problem) for problem in problems[:_MAX_SHOWN]]
    if len(problems) > _MAX_SHOWN:
        lines.append(f"and {len(problems) - _MAX_SHOWN} more")
    return VerifyError("\n".join(lines), problems)


def unproved(found: Iterable[tuple[Any, ...]]) -> VerifyError:
    error = rejection(found)
    error.add_note("This could crash. If the code is sure to be right, pass strict=False.")
    return error
