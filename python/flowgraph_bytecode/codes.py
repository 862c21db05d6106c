"""Verifies and optimises a code object together with the code inside it."""

from __future__ import annotations

from types import CodeType, FunctionType, MethodType

from . import _native
from .errors import as_problems, rejection

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator
    from typing import Any

    from .records import Problem

    CodeOrFunction = CodeType | Callable[..., Any]


def code_of(target: CodeOrFunction) -> CodeType:
    if type(target) is CodeType:
        return target
    function = target.__func__ if isinstance(target, MethodType) else target
    if type(function) is FunctionType:
        return function.__code__
    raise TypeError(f"expected a code object or a Python function, not {type(target).__name__}")


def _inside_out(root: CodeType) -> Iterator[CodeType]:
    # Code that a tool made may be nested deeper than Python recurses.
    seen = {id(root)}
    stack = [(root, iter(_native.inner_code(root)))]
    while stack:
        for code in stack[-1][1]:
            if id(code) not in seen:
                seen.add(id(code))
                if inner := _native.inner_code(code):
                    stack.append((code, iter(inner)))
                    break
                yield code
        else:
            yield stack.pop()[0]


def walk(code: CodeOrFunction) -> list[CodeType]:
    """The code object and all that are nested in it, each once, outer ones first."""
    found = [code_of(code)]
    seen = {id(found[0])}
    for outer in found:
        for code in _native.inner_code(outer):
            if id(code) not in seen:
                seen.add(id(code))
                found.append(code)
    return found


def transform(root: CodeType,
              change: Callable[[CodeType, dict[int, CodeType]], CodeType]) -> CodeType:
    """Calls `change` on inner code first. It also gets the results so far, by the id() of each."""
    results: dict[int, CodeType] = {}
    for code in _inside_out(root):
        results[id(code)] = change(code, results)
    return results[id(root)]


def verify(code: CodeOrFunction, strict: bool = False) -> list[Problem]:
    """The errors in a code object or function, nested code included; with `strict`, warnings too.

    Code for which the strict list is empty does not crash the interpreter.
    """
    found = _native.problems(code_of(code), bool(strict), True)
    return as_problems(found) if found else []


def require_sound(code: CodeType, strict: bool) -> None:
    if found := _native.problems(code, bool(strict), True):
        raise rejection(found)


def optimize(code: CodeOrFunction, fixpoint: bool = False) -> CodeType:
    """Runs CPython's optimiser on compiled code, nested code included, and verifies the result.

    With `fixpoint` it repeats until nothing changes, which goes further than CPython does.
    """
    def change(old: CodeType, done: dict[int, CodeType]) -> CodeType:
        consts = tuple([done.get(id(constant), constant) for constant in old.co_consts])
        return _native.optimize(old, consts, bool(fixpoint))

    return transform(code_of(code), change)
