"""Finds functions and code in the running program."""

from __future__ import annotations

import os
import sys
from functools import cached_property, partial, partialmethod, singledispatchmethod
from types import CodeType, FunctionType, MethodType

from . import _native
from .codes import walk

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

_MAX_LAYERS = 1000  # `__wrapped__` may lead in a circle


def _inside(target: object) -> object:
    """Returns the callable that the target wraps, or None."""
    if isinstance(target, (MethodType, classmethod, staticmethod)):
        return target.__func__
    if isinstance(target, (partial, partialmethod, cached_property, singledispatchmethod)):
        return target.func
    # Reading a partialmethod from its class makes a new function each time, so look behind it.
    for name in ("__partialmethod__", "_partialmethod") if type(target) is FunctionType else ():
        if hasattr(target, name):
            return getattr(target, name)
    if isinstance(target, property):
        return target.fget or target.fset or target.fdel
    return None if isinstance(target, type) else getattr(target, "__wrapped__", None)


def function_behind(target: object, innermost: bool) -> FunctionType:
    """Returns the innermost Python function in the target if `innermost`, else the outermost."""
    found, layer = None, target
    for _ in range(_MAX_LAYERS):
        if type(layer) is FunctionType:
            found = layer
        if found and not innermost or (layer := _inside(layer)) is None:
            break
    else:
        raise TypeError(f"this {type(target).__name__} wraps itself")
    if found is None:
        raise TypeError(f"expected a Python function, not {type(target).__name__}")
    return found


class Line:
    """A line of a file, however the file's path is spelled."""

    def __init__(self, path: str, number: int) -> None:
        self.path = os.path.realpath(path)
        self.number = number
        self._is_path = {path: True}

    def __repr__(self) -> str:
        return f"{self.path}:{self.number}"

    def is_of_file(self, name: str) -> bool:
        if name not in self._is_path:
            is_frozen = name.startswith("<frozen ")
            path = getattr(sys.modules.get(name[8:-1]), "__file__", name) if is_frozen else name
            self._is_path[name] = "\0" not in path and os.path.realpath(path) == self.path
        return self._is_path[name]

    def is_in(self, code: CodeType) -> bool:
        return (self.is_of_file(code.co_filename)
                and any(line == self.number for _, _, line in code.co_lines()))

    def is_within(self, code: CodeType) -> bool:
        """Whether the code, or any code nested in it, has an instruction on this line."""
        return self.is_of_file(code.co_filename) and any(map(self.is_in, walk(code)))


def users_of(is_wanted: Callable[[CodeType], bool],
             is_of_file: Callable[[str], bool]) -> tuple[list[FunctionType], list[CodeType]]:
    """Searches the heap for code that passes `is_wanted`.

    Only code whose file name passes `is_of_file`, or that may have a marker (see stamps.py), is
    considered. Returns the functions that have such code, and such code of calls in progress.
    """
    functions, begun = _native.search_heap(is_of_file)
    codes = [function.__code__ for function in functions]
    wanted = {key for key, code in {id(code): code for code in codes + begun}.items()
              if is_wanted(code)}
    return ([function for function, code in zip(functions, codes) if id(code) in wanted],
            list({id(code): code for code in begun if id(code) in wanted}.values()))
