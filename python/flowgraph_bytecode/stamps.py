"""Builds the code for a set of attached edits, and recognises such code later.

Programs copy code objects, and assign them to functions that we never see. So edited code carries
its own history. Its last constant is a *marker*, and its `Stamp` is a weak reference to the marker
that also records the original code and the edits. The marker lives as long as any copy of the code,
and the stamp as long as one of its edits can still be detached. Stamps are in no global table, so
they keep no function alive.
"""

from __future__ import annotations

import os
from itertools import count
from types import CodeType, MethodType
from weakref import WeakValueDictionary, getweakrefs, ref

from . import _native
from .unit import Unit

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterable

    from .finding import Line

    Edits = tuple["Edit", ...]

# A copy that differs only in these still runs the same instructions.
_LABELS = ("co_flags", "co_name", "co_qualname", "co_filename", "co_firstlineno")
_INSTRUCTIONS = ("co_code", "co_names", "co_varnames", "co_cellvars", "co_freevars", "co_argcount",
                 "co_posonlyargcount", "co_kwonlyargcount", "co_exceptiontable", "co_linetable")


@_native.share
class _Shared:
    """Global state, which stays the same if the package is imported a second time."""

    # The count starts at random, so that a marker from another process does not equal one of ours.
    numbers = count(int.from_bytes(os.urandom(7)))
    # The key is the id() of the original code, and then the _identity() of each edit's callable.
    rewrites: WeakValueDictionary[tuple[object, ...], Rewrite] = WeakValueDictionary()


def _identity(apply: object) -> object:
    # Each evaluation of `tool.edit` makes a new bound method, so its id() is of no use.
    return (id(apply.__self__), id(apply.__func__)) if type(apply) is MethodType else id(apply)


@_native.share
class Edit:
    """One call of `attach_at` or `attach`, or several of `attach` that share their result."""

    __slots__ = ("apply", "number", "nested", "line", "users", "stamps", "first", "shared", "hosts")

    def __init__(self, apply: Callable[[Unit], object], nested: bool,
                 line: Line | None = None) -> None:
        self.apply = apply
        self.number = next(_Shared.numbers)
        self.nested = nested
        self.line = line
        self.users = 0  # the number of attachments that use this edit
        self.stamps: dict[int, Stamp] = {}  # by id()
        self.first: Rewrite | None = None  # made for the function when this edit was attached
        self.shared: ref[CodeType] | None = None  # the result, if other functions may have it too
        self.hosts: list[ref[CodeType]] = []  # running code whose nested code we have replaced

    def is_in_use(self) -> bool:
        """Whether any code with this edit still exists."""
        for key, stamp in self.stamps.copy().items():
            if stamp() is None:
                self.stamps.pop(key, None)
        return bool(self.stamps)


@_native.share
class Rewrite:
    """The result of some edits on one code object, without a marker. Nested code is not edited."""

    __slots__ = ("original", "edits", "code", "inner", "sharer", "__weakref__")

    def __init__(self, original: CodeType, edits: Edits) -> None:
        self.original = self.code = original
        self.edits = edits
        self.sharer: Edit | None = None  # the latest edit whose `shared` code comes from this
        constants = list(original.co_consts)
        if edits:
            unit = Unit(original)
            for edit in edits:
                unit._editor.start_next_owner()
                edit.apply(unit)
            self.code = unit.to_code()
        # The indices at which both the original and the result have the same nested code.
        self.inner = [i for i, (old, new) in enumerate(zip(constants, self.code.co_consts))
                      if type(old) is CodeType and old is new]

    def has_traces_in(self, code: CodeType) -> bool:
        """Whether the code holds an object that the edits have bound.

        This recognises edited code after another tool has dropped its marker.
        """
        bound = {id(each) for each in self.code.co_consts[len(self.original.co_consts):]
                 if callable(each) or type(each).__module__ != "builtins"}
        return not bound.isdisjoint(map(id, code.co_consts))


@_native.share
class Stamp(ref[frozenset[object]]):
    """A weak reference to the marker of edited code, with the record of how it was made."""
    __slots__ = ("rewrite", "edits")
    rewrite: Rewrite
    edits: Edits  # includes edits that change only nested code

    def original_of(self, code: CodeType) -> CodeType | None:
        """Returns the code without the edits, or None if another tool has changed its behaviour."""
        made, original = self.rewrite.code, self.rewrite.original
        if (len(code.co_consts) <= len(made.co_consts)
                or any(getattr(code, field) != getattr(made, field) for field in _INSTRUCTIONS)):
            return None
        for i, (ours, theirs) in enumerate(zip(made.co_consts, code.co_consts)):
            is_ours = ours is theirs or i in self.rewrite.inner and type(theirs) is CodeType and (
                theirs is original.co_consts[i] or stamps_in(theirs))
            # code.replace() may intern a constant, which gives an equal one.
            if not is_ours and (type(ours) is not type(theirs) or ours != theirs):
                return None
        labels = {field: getattr(code, field) for field in _LABELS
                  if getattr(code, field) != getattr(made, field)}
        return original.replace(**labels) if labels else original


def stamps_in(code: CodeType) -> list[Stamp]:
    """Returns the code's stamps, oldest first.

    There are several if another tool rewrote our edited code, and we then edited its result.
    """
    return [each for constant in code.co_consts if type(constant) is frozenset
            for each in getweakrefs(constant) if type(each) is Stamp]


def has_edit(code: CodeType, edit: Edit) -> bool:
    return any(edit in stamp.edits for stamp in stamps_in(code))


def peel(code: CodeType) -> tuple[CodeType, Edits]:
    """Returns the code without its removable edits, and those edits."""
    for stamp in stamps_in(code)[-1:]:
        if (original := stamp.original_of(code)) is not None:
            return original, stamp.edits
    return code, ()


def _rewrite(original: CodeType, edits: Edits) -> Rewrite:
    if any(edit.line for edit in edits):
        edits = tuple([edit for edit in edits if not edit.line or edit.line.is_in(original)])
    key = (id(original), *[_identity(edit.apply) for edit in edits])
    rewrite = _Shared.rewrites.get(key)
    # An edit that was detached and is attached again may do something else now.
    if rewrite is None or not all(edit.users or edit in edits for edit in rewrite.edits):
        rewrite = _Shared.rewrites[key] = Rewrite(original, edits)
    return rewrite


def edit_to_share(code: CodeType, apply: object) -> Edit | None:
    """Returns the existing edit, if this code has already been rewritten with `apply` alone."""
    rewrite = _Shared.rewrites.get((id(code), _identity(apply)))
    return None if rewrite is None else rewrite.sharer


def _stamped(original: CodeType, edits: Edits, inner: dict[int, CodeType]) -> CodeType:
    """Applies the edits and adds a marker. `inner` maps indices in co_consts to new nested code."""
    rewrite = _rewrite(original, edits)
    constants = list(rewrite.code.co_consts)
    for index in rewrite.inner:
        constants[index] = inner[index]
    if not edits:
        is_same = all(inner[index] is original.co_consts[index] for index in inner)
        return original if is_same else _native.with_constants(original, tuple(constants), None)
    # A frozenset, since marshal holds that, and it can be hashed and weakly referred to.
    marker = frozenset((next(_Shared.numbers),))
    stamp = Stamp(marker)
    stamp.rewrite, stamp.edits = rewrite, edits
    for edit in edits:
        edit.stamps[id(stamp)] = stamp
    return _native.with_constants(rewrite.code, tuple(constants), marker)


class Rebuilder:
    """Rebuilds code with the edits that it should have: detached ones go, and added ones come.

    It caches its results, so closures that shared a code object still share one afterwards.
    """

    __slots__ = ("_removed", "_done")

    def __init__(self, removed: Edit | None = None) -> None:
        self._removed = removed  # treated as detached, though it may still have users
        # Maps (id(code), added edits) to (code, result). Holding the code keeps its id() unique.
        self._done: dict[tuple[int, Edits], tuple[CodeType, CodeType]] = {}

    def rebuilt(self, root: CodeType, added: Edits) -> CodeType:
        # Code that a tool made may be nested deeper than Python recurses.
        done, pending = self._done, [(root, added)]
        while pending:
            code, given = pending[-1]
            if (id(code), given) in done:
                pending.pop()
                continue
            original, had = peel(code)
            kept = [each for each in had if each.users and each is not self._removed]
            edits = _merged(original, kept, given)
            inner = [] if had and edits == had else [
                (index, each, for_inner_code(each, edits))
                for index, each in enumerate(original.co_consts) if type(each) is CodeType]
            if waiting := [(each, its) for _, each, its in inner if (id(each), its) not in done]:
                pending += reversed(waiting)
                continue
            done[id(code), given] = code, code if had and edits == had else _stamped(
                original, edits, {index: done[id(each), its][1] for index, each, its in inner})
        return done[id(root), added][1]


def _merged(original: CodeType, had: list[Edit], added: Edits) -> Edits:
    # Where another tool has rewritten our code, those edits are part of the original now.
    inside = [edit for stamp in stamps_in(original) for edit in stamp.edits]
    edits = [edit for edit in dict.fromkeys([*had, *added]) if edit not in inside]
    return tuple(sorted(edits, key=lambda edit: edit.number))


def for_inner_code(inner: CodeType, edits: Iterable[Edit]) -> Edits:
    """Returns those edits that also apply to the nested code object `inner`."""
    return tuple([edit for edit in edits
                  if edit.nested and (not edit.line or edit.line.is_within(inner))])
