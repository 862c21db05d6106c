"""Verifies every code object as it is created, whichever library creates it."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from threading import RLock
from types import CodeType, FrameType
from typing import NamedTuple

from . import _native
from .errors import Problem, VerifyError

_MAX_CALLERS = 8


class Report(NamedTuple):
    """A bad code object, and the line that made it."""

    code: CodeType
    problems: list[Problem]
    filename: str
    line: int
    callers: list[tuple[str, int]]  # of that line, innermost first

    def __str__(self) -> str:
        return "\n".join([f"{self.filename}:{self.line}: made bad code {self.code.co_qualname!r}",
                          *[f"  {problem}" for problem in self.problems],
                          *[f"  called from {name}:{line}" for name, line in self.callers]])


_watches: list[tuple[bool, Callable[[Report], object]]] = []
_lock = RLock()


def _on_created(code: CodeType) -> None:
    for strict, listener in list(_watches):
        # The code inside it was seen when that was made.
        problems = [Problem(*fields) for fields in _native.problems(code, strict, False)]
        if not problems:
            continue
        places: list[tuple[str, int]] = []
        frame: FrameType | None = sys._getframe().f_back
        while frame is not None and len(places) <= _MAX_CALLERS:
            places.append((frame.f_code.co_filename, frame.f_lineno or 0))
            frame = frame.f_back
        filename, line = places[0] if places else ("<unknown>", 0)
        listener(Report(code, problems, filename, line, places[1:]))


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
    """
    reports: list[Report] = []

    def listener(report: Report) -> None:
        reports.append(report)
        if on_report is not None:
            on_report(report)

    entry = (bool(strict), listener)
    with _lock:
        _native.start_watching(_on_created)
        _watches.append(entry)
    try:
        yield reports
    finally:
        with _lock:
            _watches.remove(entry)
            if not _watches:
                _native.stop_watching()
    if raises and reports:
        raise error_for(reports)
