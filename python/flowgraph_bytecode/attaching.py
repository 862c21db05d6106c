"""Edits that several owners put on one function, and take off again in any order."""

from collections.abc import Callable
from threading import RLock
from types import CodeType, FunctionType, MethodType
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary, ref

from . import _native
from .hooks import rewrite
from .unit import Unit


class _Edit(NamedTuple):
    apply: Callable[[Unit], object]
    nested: bool


class _Attached(NamedTuple):
    original: CodeType
    current: CodeType
    edits: tuple[_Edit, ...]


@_native.share
class _Registry:
    """A second import of the package must find the same one."""

    lock = RLock()
    functions: WeakKeyDictionary[FunctionType, _Attached] = WeakKeyDictionary()


def _rewritten(original: CodeType, edits: tuple[_Edit, ...]) -> CodeType:
    def apply_all(unit: Unit) -> None:
        for edit in edits:
            if edit.nested or unit.code is original:
                edit.apply(unit)

    nested = any(edit.nested for edit in edits)
    return rewrite(original, apply_all, nested=nested) if edits else original


def _change(function: FunctionType,
            change: Callable[[tuple[_Edit, ...]], tuple[_Edit, ...]]) -> None:
    with _Registry.lock:
        while True:
            state, found = _Registry.functions.get(function), function.__code__
            # Code that somebody else has set since is the new original.
            original = state.original if state and state.current is found else found
            edits = change(state.edits if state else ())
            code = _rewritten(original, edits)
            # A finaliser or a signal's handler may have attached or detached meanwhile.
            if _Registry.functions.get(function) is state and function.__code__ is found:
                break
        function.__code__ = code
        if edits:
            _Registry.functions[function] = _Attached(original, code, edits)
        elif state:
            del _Registry.functions[function]


class Attachment:
    """What `attach` gives. As a context manager it detaches at the end of the block."""

    def __init__(self, function: FunctionType, edit: _Edit) -> None:
        self._function = ref(function)
        self._edit: _Edit | None = edit

    def detach(self) -> None:
        """Takes the edit off, if it is still on. Calls that have begun go on with it."""
        with _Registry.lock:
            function, own = self._function(), self._edit
            if function is not None and own is not None:
                _change(function, lambda edits: tuple(edit for edit in edits if edit is not own))
            self._edit = None

    def __enter__(self) -> "Attachment":
        return self

    def __exit__(self, *_: object) -> None:
        self.detach()


def attach(function: Callable[..., Any], edit: Callable[[Unit], object], *,
           nested: bool = True) -> Attachment:
    """Rewrites the function in place, until the result's `detach()`. Any thread may do either.

    All edits that are attached run in their order on one `Unit` of the original code, and run
    again whenever one comes or goes. If one raises, nothing changes.
    """
    target = function.__func__ if isinstance(function, MethodType) else function
    if type(target) is not FunctionType:
        raise TypeError(f"expected a Python function, not {type(function).__name__}")
    own = _Edit(edit, bool(nested))
    _change(target, lambda edits: (*edits, own))
    return Attachment(target, own)
