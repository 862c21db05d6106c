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
    """Calls `edit` with a unit for each code object, inner ones first."""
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
    """Calls `hook(original_code, line)` when control comes to a line from another.

    With `lines`, only those get the hook.
    """
    check_hook(hook)
    chosen = checked_lines(lines)
    return rewrite(code, lambda unit: unit._editor.hook_lines(_with_code(hook, unit), chosen),
                   nested=nested)


def hook_branches(code: CodeOrFunction, hook: Callable[[CodeType, Branch], object], *,
                  nested: bool = True) -> CodeType:
    """Calls `hook(original_code, branch)` on each way out of every conditional jump and loop."""
    check_hook(hook)
    return rewrite(code, lambda unit: unit.hook_branches(_with_code(hook, unit)), nested=nested)


def wrap(code: CodeOrFunction, on_entry: Callable[[CodeType], object] | Source | None = None,
         on_return: Hook = None, on_exception: Hook = None, *, on_yield: Hook = None,
         on_resume: Hook = None, nested: bool = True) -> CodeType:
    """As `Unit.wrap()`, but each hook gets the original code object first."""
    def edit(unit: Unit) -> None:
        unit.wrap(_with_code(on_entry, unit), _with_code(on_return, unit),
                  _with_code(on_exception, unit), on_yield=_with_code(on_yield, unit),
                  on_resume=_with_code(on_resume, unit))

    return rewrite(code, edit, nested=nested)
