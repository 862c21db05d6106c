"""Fails the tests that create bad code objects, or else the run.

It keeps to what pytest 7.0 and pluggy 1.0 offer.
"""

import os
from collections.abc import Generator
from contextlib import ExitStack
from typing import Any

import pytest

from .watching import error_for, watch

_OUTPUT_KEY = "flowgraph_bytecode_reports"


class Verifier:
    """A pytest plugin that watches from when it is made until `stop()`."""

    def __init__(self, strict: bool) -> None:
        with ExitStack() as stack:
            # Captured output is lost if the code goes on to crash the interpreter.
            terminal = stack.enter_context(open(os.dup(2), "w", errors="backslashreplace"))
            # Those that no test has failed for.
            self._reports = stack.enter_context(watch(
                strict, on_report=lambda found: print(found, file=terminal, flush=True),
                raises=False))
            self.stop = stack.pop_all().close
        self._before_test = 0  # how many of them there were when the test's body began
        self._from_workers: list[str] = []

    def _left_over(self) -> list[str]:
        # xdist cannot send lone surrogates. Each of its workers reports what all of them import.
        own = [str(report).encode(errors="backslashreplace").decode() for report in self._reports]
        return list(dict.fromkeys(own + self._from_workers))

    # It comes first so that it sees the outcome after `xfail`, which must not excuse bad code.
    @pytest.hookimpl(hookwrapper=True, tryfirst=True)
    def pytest_runtest_makereport(self, call: Any) -> Generator[None, Any, None]:
        outcome = yield
        own = self._reports[self._before_test:]
        if call.when == "call" and own and outcome.excinfo is None:
            result = outcome.get_result()
            if result.passed and not hasattr(result, "wasxfail"):
                result.outcome = "failed"
                result.longrepr = str(error_for(own)).encode(errors="backslashreplace").decode()
                del self._reports[self._before_test:self._before_test + len(own)]
        self._before_test = len(self._reports)

    @pytest.hookimpl(optionalhook=True)
    def pytest_testnodedown(self, node: Any) -> None:
        # A worker that has crashed has no output.
        self._from_workers += getattr(node, "workeroutput", {}).get(_OUTPUT_KEY, [])

    # It comes last, as fixtures may still be torn down in this hook.
    @pytest.hookimpl(trylast=True)
    def pytest_sessionfinish(self, session: Any) -> None:
        if hasattr(session.config, "workeroutput"):
            session.config.workeroutput[_OUTPUT_KEY] = self._left_over()
        elif self._left_over() and session.exitstatus == pytest.ExitCode.OK:
            session.exitstatus = pytest.ExitCode.TESTS_FAILED

    def pytest_terminal_summary(self, terminalreporter: Any) -> None:
        if reports := self._left_over():
            terminalreporter.section("bad bytecode", red=True)
            terminalreporter.line("\n".join(reports))
