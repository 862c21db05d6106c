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
    """A bad code object, `code`, with its `problems`.

    `filename` and `line` say where it was made. `callers` has the same for the calls that led
    there, innermost first.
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
    """Verifies the code objects that any thread creates meanwhile, and gives the list of reports.

    CPython lets nobody refuse a code object, and running a bad one may crash. So `on_report` is
    told at once, and by default prints. With `raises`, leaving the block raises VerifyError.
    Python 3.11 has no way to do this, and gets a NotImplementedError.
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
