"""The pytest plugin, for those who load it by name: `-p flowgraph_bytecode.pytest_plugin`."""

from typing import Any

from _flowgraph_bytecode_pytest import OPTIONS, add_options, pytest_configure

__all__ = ["pytest_addoption", "pytest_configure"]


def pytest_addoption(parser: Any) -> None:
    add_options(parser, OPTIONS)
