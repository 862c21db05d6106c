"""The entry point of `pytest --verify-bytecode`. PYTEST_DONT_REWRITE

pytest imports this module in every run, on any Python that pytest 7.0 supports. So it lies outside
the package, and neither imports that nor takes the names of its options until it is asked to.
"""

from contextlib import suppress
from typing import Any, Generator, Iterable, List

import pytest

_PLAIN, _STRICT = "--verify-bytecode", "--verify-bytecode-strict"
OPTIONS = {_PLAIN: "verify every code object as it is created",
           _STRICT: "the same, and fail on warnings too"}
_VERIFIER = "flowgraph_bytecode_verifier"


def _destination(option: str) -> str:
    return "flowgraph" + option[1:].replace("-", "_")


def add_options(parser: Any, options: Iterable[str]) -> None:
    for option in options:
        parser.getgroup("flowgraph_bytecode").addoption(
            option, action="store_true", dest=_destination(option), help=OPTIONS[option])


def _unclaimed(parser: Any, args: List[str]) -> List[str]:
    """Our options among the arguments, but for those that somebody else has defined."""
    try:
        unknown = parser.parse_known_and_unknown_args(args)[1]
    except pytest.UsageError:  # pytest parses them again, and reports what is wrong
        return []
    return [option for option in OPTIONS if option in unknown]


def _start(config: Any, strict: bool) -> None:
    try:
        from flowgraph_bytecode.pytest_verifier import Verifier
        verifier = Verifier(strict)
    except (ImportError, NotImplementedError) as error:
        raise pytest.UsageError(f"{_PLAIN}: {error}") from None
    config.add_cleanup(verifier.stop)
    config.pluginmanager.register(verifier, _VERIFIER)


# It comes first so that standard error is not captured yet.
@pytest.hookimpl(hookwrapper=True, tryfirst=True)
def pytest_load_initial_conftests(early_config: Any, parser: Any,
                                  args: List[str]) -> Generator[None, object, None]:
    # What a conftest.py imports is verified too. But it may turn out to own the option.
    asked = _unclaimed(parser, args)
    if asked:
        with suppress(pytest.UsageError):  # pytest_configure raises it, if the option is ours
            _start(early_config, _STRICT in asked)
    yield
    if early_config.known_args_namespace.help:
        add_options(parser, [option for option in OPTIONS
                             if option in _unclaimed(parser, [*args, option])])
    elif asked:
        ours = _unclaimed(parser, args)
        add_options(parser, ours)
        if ours != asked and early_config.pluginmanager.has_plugin(_VERIFIER):
            early_config.pluginmanager.unregister(name=_VERIFIER).stop()


def pytest_configure(config: Any) -> None:
    asked = [option for option in OPTIONS if config.getoption(_destination(option), False)]
    if asked and not config.pluginmanager.has_plugin(_VERIFIER):
        _start(config, _STRICT in asked)
