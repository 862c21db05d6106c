"""`pytest --verify-bytecode` fails the tests that create bad code objects."""

import os
from collections.abc import Generator
from contextlib import ExitStack
from typing import Any

import pytest

from .watching import Report, error_for, watch


def pytest_addoption(parser: Any) -> None:
    group = parser.getgroup("flowgraph_bytecode")
    group.addoption("--verify-bytecode", action="store_true",
                    help="verify every code object as it is created")
    group.addoption("--verify-bytecode-strict", action="store_true",
                    help="the same, and fail on warnings too")


class _Verifier:
    def __init__(self, reports: list[Report]) -> None:
        self._reports = reports  # those that no test has failed for

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_call(self) -> Generator[None, object, object]:
        earlier = len(self._reports)
        result = yield
        if own := self._reports[earlier:]:
            del self._reports[earlier:]
            pytest.fail(str(error_for(own)), pytrace=False)
        return result

    def pytest_sessionfinish(self, session: Any) -> None:
        if self._reports and session.exitstatus == pytest.ExitCode.OK:
            session.exitstatus = pytest.ExitCode.TESTS_FAILED

    def pytest_terminal_summary(self, terminalreporter: Any) -> None:
        if self._reports:
            terminalreporter.section("bad bytecode", red=True)
            terminalreporter.line(str(error_for(self._reports)))


def pytest_configure(config: Any) -> None:
    strict = config.getoption("verify_bytecode_strict")
    if not strict and not config.getoption("verify_bytecode"):
        return
    stack = ExitStack()
    config.add_cleanup(stack.close)
    # Captured output is lost if the code goes on to crash the interpreter.
    terminal = stack.enter_context(open(os.dup(2), "w", errors="backslashreplace"))
    try:
        reports = stack.enter_context(watch(
            strict, on_report=lambda found: print(found, file=terminal, flush=True), raises=False))
    except NotImplementedError as error:
        raise pytest.UsageError(f"--verify-bytecode: {error}") from None
    config.pluginmanager.register(_Verifier(reports))
