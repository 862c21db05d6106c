"""Attaches edits to live functions, and detaches them.

Correctness cannot depend on a lock, because an edit may import, fork or attach. So each change has
two steps. Planning runs the edits and lists the swaps to make, but changes no function or code.
`_native.swap` then makes all the swaps atomically. If another thread has changed one of the old
values meanwhile, it makes none, and the change is planned again.
"""

from __future__ import annotations

import gc
import os
from _thread import RLock  # type: ignore[attr-defined]
from types import CodeType, FunctionType
from weakref import finalize, ref

from . import _native
from .codes import walk
from .errors import BytecodeError
from .finding import users_of
from .stamps import Edit, Rebuilder, edit_to_share, for_inner_code, has_edit, peel, stamps_in

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from .stamps import Edits
    from .unit import Unit

    # Each swap is (object, attribute name or index in co_consts, old value, new value).
    Swaps = list[tuple[object, str | int, object, object]]

_MAX_PLANS = 100
# Threads take a lock for each function, so that faster threads cannot spoil a slow edit's plan for
# ever. To avoid deadlock, a thread that has waited this long goes ahead without the lock.
_PATIENCE_IN_SECONDS = 0.25
_turns: dict[int, Any] = {}  # up to 61 locks, chosen by address; functions may share one
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_turns.clear)


@_native.share
class _Attributes(dict[str, object]):
    """Replaces a function's `__dict__` while the function has edits, and holds those edits.

    The edits are in slots, so `vars()` does not show them. An edit may refer to its function, and
    the garbage collector can free that cycle only if the function itself owns the edit.
    """

    __slots__ = ("owner", "edits")
    owner: int  # the function's id(), as some decorators share one __dict__ between functions
    edits: Edits

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)


class Hold:
    """The state of an `Attachment`: its edit, its function, and whether the edit is on."""

    __slots__ = ("_edit", "_function", "_is_on")
    _edit: Any
    _function: ref[FunctionType] | None
    _is_on: bool  # changes atomically with the function's code


def _plan_switch(hold: Hold, edit: Edit, is_on: bool) -> Swaps:
    users = edit.users
    return [(hold, "_is_on", not is_on, is_on),
            (edit, "users", users, users + (1 if is_on else -1))]


def _is_inside(code: CodeType, edit: Edit) -> bool:
    """Whether another tool has rewritten our edited code, so that the edit cannot be removed."""
    original, first = peel(code)[0], edit.first
    return has_edit(original, edit) or (
        first is not None and original is not first.original and first.has_traces_in(original))


def _plan_function(function: FunctionType, added: Edits, removed: Edit | None) -> Swaps:
    attributes, code = function.__dict__, function.__code__
    is_ours = type(attributes) is _Attributes and attributes.owner == id(function)
    had: Edits = attributes.edits if is_ours else ()  # type: ignore[attr-defined]
    kept = [edit for edit in had if edit is not removed]
    # If another tool has assigned new code to the function, the edits are applied to that code.
    new = Rebuilder(removed).rebuilt(
        code, (*[edit for edit in kept if not _is_inside(code, edit)], *added))
    for edit in added:
        stamp = stamps_in(new)[-1]
        edit.first = stamp.rewrite
        # Code with nested code is not shared: each function needs its own stamps there, so that
        # detaching can tell which closures that function has made.
        edit.shared = ref(new) if stamp.edits == added and not stamp.rewrite.inner else None
        if edit.shared:
            stamp.rewrite.sharer = edit
    swaps: Swaps = [(function, "__code__", code, new)]
    edits, holder = (*kept, *added), attributes
    if is_ours:
        swaps.append((attributes, "edits", had, edits))
        holder = attributes if edits else dict(attributes)
    elif edits:
        holder = _Attributes(attributes)
        holder.owner, holder.edits = id(function), edits
    return [*swaps, (function, "__dict__", attributes, holder)]


def _plan_constants(hosts: list[CodeType], added: Edits, rebuilder: Rebuilder) -> Swaps:
    """Plans to replace the nested code in the constants of `hosts`, the code of running calls.

    A running call cannot switch to other code, but the functions that it makes from then on can.
    """
    swaps: Swaps = []
    for host in hosts:
        for index, old in enumerate(host.co_consts):
            if type(old) is not CodeType:
                continue
            new = rebuilder.rebuilt(old, for_inner_code(old, added))
            if new is old or new.co_freevars != old.co_freevars:
                continue
            swaps.append((host, index, old, new))
            # This keeps `old` alive as long as `host`, whose JIT code may have a borrowed pointer
            # to it. `id` is a dummy callback.
            finalize(host, id, old).atexit = False
            for edit in peel(new)[1]:
                edit.hosts.append(ref(host))
    return swaps


def _plan_functions(functions: list[FunctionType], added: Edits, rebuilder: Rebuilder) -> Swaps:
    return [(function, "__code__", code := function.__code__, rebuilder.rebuilt(code, added))
            for function in functions]


def _carry_out(plan: Callable[[], Swaps], subject: object, made: Swaps) -> None:
    """Calls `plan` and makes its swaps, retrying if another thread interferes.

    The swaps are stored in `made` before they are tried, so that the caller can undo them after an
    interrupt.
    """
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


def _join(hold: Hold, function: FunctionType, apply: object, made: Swaps) -> bool:
    """Reuses the edited code of another closure with the same code and edit, if there is one.

    Returns whether it did.
    """
    attributes, code = function.__dict__, function.__code__
    edit = edit_to_share(code, apply)
    if not (edit and edit.shared and (new := edit.shared()) and (users := edit.users)
            and type(attributes) is dict and edit.first and edit.first.original is code):
        return False
    holder = _Attributes(attributes)
    holder.owner, holder.edits, hold._edit = id(function), (edit,), edit
    made[:] = [(function, "__code__", code, new), (function, "__dict__", attributes, holder),
               (edit, "users", users, users + 1), (hold, "_is_on", False, True)]
    return _native.swap(made)


def put_on_function(hold: Hold, function: FunctionType, apply: Callable[[Unit], object],
                    nested: bool, made: Swaps) -> None:
    if not _join(hold, function, apply, made):
        edit = hold._edit = Edit(apply, nested)
        _carry_out(lambda: _plan_function(function, (edit,), None) + _plan_switch(hold, edit, True),
                   function, made)


def put_on_line(hold: Hold, made: Swaps) -> bool:
    """Attaches the edit to all live code that has its line, and returns whether there is any."""
    def plan() -> Swaps:
        functions, hosts = users_of(edit.line.is_within, edit.line.is_of_file)
        found[:] = [*functions, *hosts]
        return [*_plan_functions(functions, (edit,), rebuilder),
                *_plan_constants(hosts, (edit,), rebuilder), *_plan_switch(hold, edit, True)]

    edit, rebuilder = hold._edit, Rebuilder()
    found: list[object] = []
    _carry_out(plan, edit.line, made)
    return bool(found)


def undo(hold: Hold, made: Swaps) -> None:
    """Reverts an attempt to attach that failed, or that was interrupted at any point."""
    edit = hold._edit
    _native.swap([(target, key, new, old) for target, key, old, new in made[::-1]])
    made.clear()
    if hold._is_on:
        _remove(hold)  # the swap back failed, as the function has changed again
    elif edit and edit.line and edit.is_in_use():
        _sweep(edit)  # a module was imported with the edit meanwhile


def _sweep(edit: Edit) -> list[FunctionType]:
    """Removes the edit from all closures and copies, and returns the functions that keep it."""
    filenames = {stamp.rewrite.original.co_filename for stamp in edit.stamps.copy().values()}

    def has_it(code: CodeType) -> bool:
        return any(has_edit(each, edit)
                   for each in (walk(code) if code.co_filename in filenames else [code]))

    functions, hosts = users_of(has_it, filenames.__contains__)
    hosts += [host for each in edit.hosts if (host := each())]
    hosts = list({id(host): host for host in hosts}.values())
    rebuilder = Rebuilder()
    # Restore constants first, as a host may be the original code that a function gets back.
    _carry_out(lambda: _plan_constants(hosts, (), rebuilder), edit.apply, [])
    # Search again: until its constants were restored, a host could make more edited functions.
    functions = users_of(has_it, filenames.__contains__)[0] if hosts else functions
    _carry_out(lambda: _plan_functions(functions, (), rebuilder), edit.apply, [])
    return [function for function in functions if has_it(function.__code__)]


def _remove(hold: Hold) -> list[str]:
    """Detaches the edit, and returns the names of the functions that still have it."""
    def plan() -> Swaps:
        swaps = _plan_function(function, (), edit) if function else []
        return swaps + _plan_switch(hold, edit, False) if hold._is_on else swaps

    edit, function = hold._edit, hold._function and hold._function()
    if edit is None:
        return []  # another thread has detached it
    _carry_out(plan, function or edit.line or edit.apply, [])
    keepers = [function] if function and _is_inside(function.__code__, edit) else []
    if not edit.users and edit.is_in_use():
        keepers += _sweep(edit)
    return sorted({each.__qualname__ for each in keepers})


def take_off(hold: Hold) -> None:
    try:
        keepers = _remove(hold)
        if keepers:
            gc.collect()
            keepers = _remove(hold)
    except Exception:
        raise
    except BaseException:
        # An interrupt must not leave the work half done.
        _remove(hold)
        raise
    if keepers:
        raise BytecodeError(
            f"the edit is still in {', '.join(keepers)}, whose code another tool has "
            "rewritten since: undo that, and detach again")
