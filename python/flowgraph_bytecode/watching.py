"""Verifies every code object as it is created, whichever library creates it."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import CodeType, FrameType
from typing import Any, NamedTuple

from . import _native
from .errors import VerifyError
from .records import Problem

_MAX_CALLERS = 8


class Report(NamedTuple):
    """A bad code object that `watch` has seen being created.

    Attributes:
        code: The code object. Running it may crash the interpreter.
        problems: What the verifier found, as a list of `Problem`.
        filename: The file of the Python code that created the code object.
        line: The line in that file.
        callers: The file and line of up to eight calls that led there, innermost first.
    """

    code: CodeType
    problems: list[Problem]
    filename: str
    line: int
    callers: list[tuple[str, int]]

    def __str__(self) -> str:
        return "\n".join([f"{self.filename}:{self.line}: made bad code {self.code.co_qualname!r}",
                          *[f"  {problem}" for problem in self.problems],
                          *[f"  called from {name}:{line}" for name, line in self.callers]])


def _report(code: CodeType, found: list[tuple[Any, ...]], frame: FrameType | None) -> Report:
    places: list[tuple[str, int]] = []
    while frame is not None and len(places) <= _MAX_CALLERS:
        places.append((frame.f_code.co_filename, frame.f_lineno or 0))
        frame = frame.f_back
    filename, line = places[0] if places else ("<unknown>", 0)
    return Report(code, [Problem(*fields) for fields in found], filename, line, places[1:])


def _print(report: Report) -> None:
    print(report, file=sys.stderr, flush=True)


def error_for(reports: list[Report]) -> VerifyError:
    return VerifyError("\n".join(map(str, reports)),
                       [problem for report in reports for problem in report.problems])


@contextmanager
def watch(strict: bool = False, *, on_report: Callable[[Report], object] | None = _print,
          raises: bool = True) -> Iterator[list[Report]]:
    """Verifies every code object that any thread creates during a `with` block.

    Use it to test a library that makes bytecode. CPython offers no way to refuse a new code object,
    and running a bad one may crash before the block ends, so each is also reported at once. It
    needs Python 3.12 or later.

    Args:
        strict: Whether to report warnings as well as errors, as in `verify`.
        on_report: Called with a `Report` as soon as a bad code object is created. The default
            prints it to `sys.stderr`, and None does nothing.
        raises: Whether the end of the block raises if there were any reports.

    Returns:
        A context manager. Its `as` target is the list of reports, which grows during the block.

    Raises:
        VerifyError: At the end of the block, if `raises` is true and bad code was created.
        NotImplementedError: At the start of the block on Python 3.11, which has no code watchers.

    Example:
        >>> def add(a, b):
        ...     return a + b
        >>> with fg.watch(on_report=None, raises=False) as reports:
        ...     broken = add.__code__.replace(co_stacksize=1)
        >>> [(report.code.co_name, report.problems[0].code) for report in reports]
        [('add', 'stack-size')]
    """
    reports: list[Report] = []

    def listener(code: CodeType, found: list[tuple[Any, ...]]) -> None:
        reports.append(report := _report(code, found, sys._getframe().f_back))
        if on_report is not None:
            on_report(report)

    entry = (bool(strict), listener)
    _native.start_watching(entry)
    try:
        yield reports
    finally:
        _native.stop_watching(entry)
    if raises and reports:
        raise error_for(reports)
