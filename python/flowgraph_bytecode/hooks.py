"""Edits of a code object together with the code inside it. Each returns a new code object."""

from __future__ import annotations

from types import CodeType, MethodType

from . import _native
from .codes import code_of, transform
from .unit import Unit, check_hook, checked_lines

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterable
    from typing import Any

    from .codes import CodeOrFunction
    from .records import Branch
    from .source import Source

    Hook = Callable[[CodeType, Any], object] | Source | None


def rewrite(code: CodeOrFunction, edit: Callable[[Unit], object], *,
            nested: bool = True) -> CodeType:
    """Applies an edit to a code object and the code nested in it, and returns the new code.

    The original does not change. Assign the result to a function's `__code__`, or use `attach`,
    which does that and can undo it. See docs/rewriting.md.

    Args:
        code: A code object, or a Python function or method.
        edit: Called with a `Unit` for each code object, inner ones first. It changes the unit, and
            its result is ignored.
        nested: Whether to edit nested code too, such as inner functions, lambdas and class bodies.

    Returns:
        A new code object, verified as by `Unit.to_code`.

    Raises:
        BytecodeError: The code is malformed.
        VerifyError: The edited code is not safe to run.

    Example:
        >>> def mean(items):
        ...     return sum(items) / len(items)
        >>> def guard_division(unit):
        ...     for op in unit.operations():
        ...         if op.kind == "binary" and op.value == "/":
        ...             guard = fg.Source.isolated("if n == 0: return 'empty'", n=op.inputs[1])
        ...             unit.insert_before(op, guard)
        >>> mean.__code__ = fg.rewrite(mean, guard_division)
        >>> mean([1, 2]), mean([])
        (1.5, 'empty')
    """
    def change(old: CodeType, done: dict[int, CodeType]) -> CodeType:
        unit = Unit(old)
        for inner in _native.inner_code(old) if nested else ():
            unit._editor.stand_in(inner, done[id(inner)])
        edit(unit)
        return unit.to_code()

    return transform(code_of(code), change) if nested else change(code_of(code), {})


def _with_code(hook: Any, unit: Unit) -> Any:
    # The interpreter calls a method without leaving its loop, which it cannot do for a partial.
    return MethodType(hook, unit.code) if callable(hook) else hook


def hook_lines(code: CodeOrFunction, hook: Callable[[CodeType, int], object], *,
               nested: bool = True, lines: Iterable[int] | None = None) -> CodeType:
    """Returns a copy of the code that calls a hook whenever control moves to another line.

    Args:
        code: A code object, or a Python function or method. It is not changed.
        hook: Called as `hook(original_code, line)` before the line runs.
        nested: Whether nested code calls the hook too.
        lines: The line numbers that call the hook. By default all do.

    Returns:
        A new code object.

    Raises:
        TypeError: `hook` is not callable.

    Example:
        >>> def sign(x):
        ...     if x < 0:
        ...         return -1
        ...     return 1
        >>> sign.__code__ = fg.hook_lines(sign, lambda code, line: print(code.co_name, line))
        >>> sign(5)
        sign 2
        sign 4
        1
    """
    check_hook(hook)
    chosen = checked_lines(lines)
    return rewrite(code, lambda unit: unit._editor.hook_lines(_with_code(hook, unit), chosen),
                   nested=nested)


def hook_branches(code: CodeOrFunction, hook: Callable[[CodeType, Branch], object], *,
                  nested: bool = True) -> CodeType:
    """Returns a copy of the code that calls a hook on each way out of every condition and loop.

    Args:
        code: A code object, or a Python function or method. It is not changed.
        hook: Called as `hook(original_code, branch)`, with the `Branch` that was taken.
        nested: Whether nested code calls the hook too.

    Returns:
        A new code object.

    Raises:
        TypeError: `hook` is not callable.

    Example:
        >>> def sign(x):
        ...     if x < 0:
        ...         return -1
        ...     return 1
        >>> def show(code, branch):
        ...     print("from line", branch.line, "to line", branch.next_line)
        >>> sign.__code__ = fg.hook_branches(sign, show)
        >>> sign(-5)
        from line 2 to line 3
        -1
    """
    check_hook(hook)
    return rewrite(code, lambda unit: unit.hook_branches(_with_code(hook, unit)), nested=nested)


def wrap(code: CodeOrFunction, on_entry: Callable[[CodeType], object] | Source | None = None,
         on_return: Hook = None, on_exception: Hook = None, *, on_yield: Hook = None,
         on_resume: Hook = None, nested: bool = True) -> CodeType:
    """Returns a copy of the code with hooks for when it starts, returns, raises or suspends.

    This is `Unit.wrap` for each code object, except that a callable hook gets the original code
    object as its first argument. Each hook may also be a `Source`, or None.

    Args:
        code: A code object, or a Python function or method. It is not changed.
        on_entry: Called as `on_entry(code)` when the body starts.
        on_return: Called as `on_return(code, result)` when the body returns.
        on_exception: Called as `on_exception(code, error)` when an exception leaves the body. The
            exception then propagates.
        on_yield: Called as `on_yield(code, value)` when a generator or coroutine suspends.
        on_resume: Called as `on_resume(code, sent)` when it resumes. `sent` is None after
            `throw()`.
        nested: Whether to wrap nested code too.

    Returns:
        A new code object.

    Raises:
        TypeError: A hook is not a callable, a `Source` or None.
        BytecodeError: A `Source` is not allowed where it would go.

    Example:
        >>> def square(x):
        ...     return x * x
        >>> square.__code__ = fg.wrap(square, lambda code: print("entering", code.co_name),
        ...                           lambda code, result: print("returning", result))
        >>> square(3)
        entering square
        returning 9
        9
    """
    def edit(unit: Unit) -> None:
        unit.wrap(_with_code(on_entry, unit), _with_code(on_return, unit),
                  _with_code(on_exception, unit), on_yield=_with_code(on_yield, unit),
                  on_resume=_with_code(on_resume, unit))

    return rewrite(code, edit, nested=nested)
