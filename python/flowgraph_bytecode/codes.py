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
    """Lists a code object and all code that is nested in it.

    Args:
        code: A code object, or a Python function or method.

    Returns:
        Each code object once, outer ones first.

    Example:
        >>> def outer():
        ...     def inner():
        ...         return lambda: 1
        >>> [code.co_name for code in fg.walk(outer)]
        ['outer', 'inner', '<lambda>']
    """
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
    """Calls `change(code, results)` on each code object, inner ones first, and returns the root's.

    `results` maps the id() of each code object that is done to what `change` returned for it.
    """
    results: dict[int, CodeType] = {}
    for code in _inside_out(root):
        results[id(code)] = change(code, results)
    return results[id(root)]


def verify(code: CodeOrFunction, strict: bool = False) -> list[Problem]:
    """Checks a code object, nested code included, for bytecode that is wrong or could crash.

    docs/verifier.md lists the checks, and what they do not cover.

    Args:
        code: A code object, or a Python function or method.
        strict: Whether to report warnings as well as errors. An error is certainly wrong on some
            path. A warning marks code that cannot be proved safe, or that misleads tools.

    Returns:
        The problems found. If the list is empty with `strict=True`, the code does not crash the
        interpreter.

    Example:
        >>> def add(a, b):
        ...     return a + b
        >>> fg.verify(add, strict=True)
        []
        >>> [problem] = fg.verify(add.__code__.replace(co_stacksize=1))
        >>> problem.severity, problem.code
        ('error', 'stack-size')
    """
    found = _native.problems(code_of(code), bool(strict), True)
    return as_problems(found) if found else []


def require_sound(code: CodeType, strict: bool) -> None:
    if found := _native.problems(code, bool(strict), True):
        raise rejection(found)


def optimize(code: CodeOrFunction, fixpoint: bool = False) -> CodeType:
    """Runs CPython's optimiser on compiled code, nested code included.

    This is useful after an edit, because `Unit.to_code` does not optimise. Equal literals may
    become one object.

    Args:
        code: A code object, or a Python function or method. It is not changed.
        fixpoint: Whether to repeat until nothing changes, which goes further than CPython does.

    Returns:
        A new code object, which has been verified.

    Raises:
        BytecodeError: The code is malformed.
        VerifyError: The verifier finds an error in the result.

    Example:
        >>> def pair():
        ...     return WIDTH, 2
        >>> unit = fg.Unit(pair)
        >>> _ = unit.replace(unit.operations()[0], [fg.Instr("LOAD_CONST", 40)])
        >>> (40, 2) in fg.optimize(unit.to_code()).co_consts
        True
    """
    def change(old: CodeType, done: dict[int, CodeType]) -> CodeType:
        consts = tuple([done.get(id(constant), constant) for constant in old.co_consts])
        return _native.optimize(old, consts, bool(fixpoint))

    return transform(code_of(code), change)
