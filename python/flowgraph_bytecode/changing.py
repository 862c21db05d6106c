"""Puts edits on live functions, and takes them off.

No lock is relied on, as an edit may import, fork or attach. A change is planned first, which runs
the edits and changes nothing. `_native.swap` then makes all of it at once, or none of it if somebody
else came first, and then it is planned again.
"""

from __future__ import annotations

import gc
import os
from _thread import RLock
from types import CodeType, FunctionType
from weakref import finalize, ref

from . import _native
from .codes import walk
from .errors import BytecodeError
from .finding import users_of
from .stamps import Edit, Rebuilder, for_inner_code, has_edit, peel, stamps_in

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from .stamps import Edits

    # An object, one of its attributes or the index of one of its constants, the old value and the new.
    Swaps = list[tuple[object, str | int, object, object]]

_MAX_PLANS = 100
# Threads take turns on a function, so that a slow edit is not outrun for ever. One that has waited
# this long goes ahead without its turn.
_PATIENCE_IN_SECONDS = 0.25
_turns: dict[int, Any] = {}
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_turns.clear)


@_native.share
class _Attributes(dict[str, object]):
    """The `__dict__` of a function that has edits, which it holds out of sight.

    An edit may refer to its function. Only if the function owns the edit can the garbage collector
    free both.
    """

    __slots__ = ("edits",)
    edits: Edits

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)


def _edits_in(attributes: dict[str, object]) -> Edits:
    return attributes.edits if type(attributes) is _Attributes else ()


def _is_inside(code: CodeType, edit: Edit) -> bool:
    """Whether another tool has made this code from ours, so that the edit cannot be taken off."""
    original, first = peel(code)[0], edit.first
    return has_edit(original, edit) or (
        first is not None and original is not first.original and first.has_traces_in(original))


def _plan_function(function: FunctionType, added: Edits) -> Swaps:
    attributes, code = function.__dict__, function.__code__
    had = _edits_in(attributes)
    # If somebody has given the function other code, its edits go on that. Old decorators give one
    # dict to two functions.
    own = [edit for edit in had
           if edit.function and edit.function() is function and not _is_inside(code, edit)]
    new = Rebuilder().rebuilt(code, (*own, *added))
    for edit in added:
        edit.first = stamps_in(new)[-1].rewrite
    swaps: Swaps = [(function, "__code__", code, new)]
    edits = (*[edit for edit in had if not edit.is_off], *added)
    holder = attributes
    if type(attributes) is _Attributes:
        swaps.append((attributes, "edits", had, edits))
        holder = attributes if edits else dict(attributes)
    elif edits:
        holder = _Attributes(attributes)
        holder.edits = edits
    return [*swaps, (function, "__dict__", attributes, holder)]


def _plan_constants(hosts: list[CodeType], added: Edits, rebuilder: Rebuilder) -> Swaps:
    """A call that has begun keeps its code. But the functions that it makes from now on need not."""
    swaps: Swaps = []
    for host in hosts:
        for index, old in enumerate(host.co_consts):
            if type(old) is not CodeType:
                continue
            new = rebuilder.rebuilt(old, for_inner_code(old, added))
            if new is old or new.co_freevars != old.co_freevars:
                continue
            swaps.append((host, index, old, new))
            # The JIT may have borrowed the constant.
            finalize(host, id, old).atexit = False
            for edit in peel(new)[1]:
                edit.hosts += (ref(host),)
    return swaps


def _plan_functions(functions: list[FunctionType], added: Edits, rebuilder: Rebuilder) -> Swaps:
    return [(function, "__code__", code := function.__code__, rebuilder.rebuilt(code, added))
            for function in functions]


def _carry_out(plan: Callable[[], Swaps], subject: object, made: Swaps) -> None:
    """`made` gets the swaps before they are tried, so the caller can undo them after an interrupt."""
    turn = _turns.get(key := id(subject) // 16 % 61) or _turns.setdefault(key, RLock())
    has_turn = turn.acquire(timeout=_PATIENCE_IN_SECONDS)
    try:
        for _ in range(_MAX_PLANS):
            made[:] = plan()
            if _native.swap(made):
                return
    finally:
        if has_turn:
            turn.release()
    raise BytecodeError(f"the code of {subject!r} keeps changing while its edits run: does one of "
                        "them attach to it?")


def put_on(edit: Edit, function: FunctionType | None, made: Swaps) -> None:
    """With no function, it goes on all code that has the edit's line."""
    def plan_for_line() -> Swaps:
        assert edit.line is not None
        functions, hosts = users_of(edit.line.is_within)
        return (_plan_functions(functions, (edit,), rebuilder)
                + _plan_constants(hosts, (edit,), rebuilder))

    if function is not None:
        return _carry_out(lambda: _plan_function(function, (edit,)), function, made)
    rebuilder = Rebuilder()
    _carry_out(plan_for_line, edit.line, made)


def undo(edit: Edit, made: Swaps) -> None:
    """After `put_on` has failed, or was interrupted at any point."""
    edit.is_off = True
    was_undone = _native.swap([(target, key, new, old) for target, key, old, new in made[::-1]])
    made.clear()
    if not was_undone or edit.line:
        _remove(edit)


def _sweep(edit: Edit) -> list[FunctionType]:
    """Takes the edit off the closures and copies that have got it. Gives those that keep it."""
    filenames = {stamp.rewrite.original.co_filename for stamp in edit.stamps.copy().values()}

    def has_it(code: CodeType) -> bool:
        return any(has_edit(each, edit)
                   for each in (walk(code) if code.co_filename in filenames else [code]))

    functions, hosts = users_of(has_it)
    hosts += [host for each in set(edit.hosts) if (host := each())]
    hosts = list({id(host): host for host in hosts}.values())
    rebuilder = Rebuilder()
    # The constants go first, as a host may be the original that a function goes back to.
    _carry_out(lambda: _plan_constants(hosts, (), rebuilder), edit, [])
    # Until then, a host could make more functions.
    functions = users_of(has_it)[0] if hosts else functions
    _carry_out(lambda: _plan_functions(functions, (), rebuilder), edit, [])
    return [function for function in functions if has_it(function.__code__)]


def _remove(edit: Edit) -> list[str]:
    """Gives the names of the functions that keep the edit."""
    keepers = []
    if function := edit.function and edit.function():
        if edit in _edits_in(function.__dict__):
            _carry_out(lambda: _plan_function(function, ()), function, [])
        keepers = [function] if _is_inside(function.__code__, edit) else []
    if edit.is_in_use():
        keepers += _sweep(edit)
    return sorted({each.__qualname__ for each in keepers})


def take_off(edit: Edit) -> None:
    try:
        edit.is_off = True
        keepers = _remove(edit)
        if keepers:
            gc.collect()
            keepers = _remove(edit)
    except Exception:
        # Another edit has failed when it was run again.
        function = edit.function and edit.function()
        edit.is_off = not (function and edit in _edits_in(function.__dict__))
        raise
    except BaseException:
        # An interrupt must not leave the work half done.
        edit.is_off = True
        _remove(edit)
        raise
    if keepers:
        raise BytecodeError(f"the edit is still in {', '.join(keepers)}, whose code another tool has "
                            "rewritten since: undo that, and detach again")
