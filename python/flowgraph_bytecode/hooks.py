"""Edits of a code object together with the code inside it. Each returns a new code object."""

from collections.abc import Callable
from functools import partial
from types import CodeType
from typing import Any

from .codes import CodeOrFunction, code_of, transform
from .unit import Branch, Unit, check_hook


def rewrite(code: CodeOrFunction, edit: Callable[[Unit], object], *,
            nested: bool = True) -> CodeType:
    """Calls `edit` with a unit for each code object, inner ones first."""
    def change(old: CodeType, done: dict[int, CodeType]) -> CodeType:
        unit = Unit(old)
        unit._pool.update({key: done[key] for key in map(id, old.co_consts) if key in done})
        edit(unit)
        return unit.to_code()

    return transform(code_of(code), change) if nested else change(code_of(code), {})


def hook_lines(code: CodeOrFunction, hook: Callable[[CodeType, int], object], *,
               nested: bool = True) -> CodeType:
    """Calls `hook(original_code, line)` when control comes to a line from another."""
    check_hook(hook)
    return rewrite(code, lambda unit: unit.hook_lines(partial(hook, unit.code)), nested=nested)


def hook_branches(code: CodeOrFunction, hook: Callable[[CodeType, Branch], object], *,
                  nested: bool = True) -> CodeType:
    """Calls `hook(original_code, branch)` on each way out of every conditional jump and loop."""
    check_hook(hook)
    return rewrite(code, lambda unit: unit.hook_branches(partial(hook, unit.code)), nested=nested)


def wrap(code: CodeOrFunction, on_entry: Callable[[CodeType], object] | None = None,
         on_return: Callable[[CodeType, Any], object] | None = None,
         on_exception: Callable[[CodeType, BaseException], object] | None = None, *,
         nested: bool = True) -> CodeType:
    """Calls hooks when a body starts, with its result, and with what it raises.

    Each gets the original code object first. A generator or coroutine starts at its first step.
    """
    hooks = (on_entry, on_return, on_exception)
    for hook in hooks:
        if hook is not None:
            check_hook(hook)

    def edit(unit: Unit) -> None:
        bound: list[Any] = [None if hook is None else partial(hook, unit.code) for hook in hooks]
        unit.wrap(*bound)

    return rewrite(code, edit, nested=nested)
