"""The one finder on `sys.meta_path` that serves all calls of `rewrite_imports` and `attach_at`.

It asks the other finders for a module's spec, and wraps the spec's loader in one that edits code.
"""

from __future__ import annotations

import sys
from _thread import get_ident
from importlib.machinery import ExtensionFileLoader, FrozenImporter, SourceFileLoader
from types import CodeType, FunctionType

from . import _native
from .errors import BytecodeError
from .hooks import rewrite
from .import_cache import Cache, check_key, for_storing
from .links import Links
from .stamps import Edit, Rebuilder, for_inner_code

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterable, Sequence
    from importlib.machinery import ModuleSpec
    from types import ModuleType
    from typing import Any

    from .unit import Unit


@_native.share
class Owner:
    """One call of `rewrite_imports`."""

    def __init__(self, packages: str | Iterable[str], edit: Callable[[Unit], object],
                 key: object) -> None:
        names = [packages] if isinstance(packages, str) else list(packages)
        for name in names:
            if not isinstance(name, str):
                raise TypeError(f"a package is given by its name, not as {type(name).__name__}")
            if not all(name.split(".")) or not set(name).isdisjoint("/\\* "):
                raise BytecodeError(f"{name!r} is no name of a package, such as 'package.part'")
        self.prefixes = tuple([name + "." for name in names])
        self.edit = edit
        self.key = None if key is None else check_key(key)

    def rewritten(self, code: CodeType, links: Links) -> CodeType:
        def edit(unit: Unit) -> None:
            unit._editor.link_imports(links.to)
            self.edit(unit)

        return rewrite(code, edit)


class _Loader:
    """Wraps a module's loader to edit its code. The real one is put back when the module runs."""

    def __init__(self, spec: ModuleSpec) -> None:
        self._spec = spec
        self._loader: Any = spec.loader
        self._has_edited = False

    def __getattr__(self, name: str) -> Any:
        # `copy` calls this before `_loader` is set, where `self._loader` would recurse for ever.
        return getattr(object.__getattribute__(self, "_loader"), name)

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        """Programs ask `isinstance(spec.loader, zipimporter)` to find a package's data."""
        return type(self._loader)

    def _run(self, step: Callable[..., CodeType], *arguments: object) -> CodeType:
        try:
            return step(*arguments)
        except Exception as error:
            # Not an ImportError, which programs take for a module that is not installed.
            raise BytecodeError(
                f"the module {self._spec.name!r} ({self._spec.origin}) could not be "
                f"rewritten: {type(error).__name__}: {error}") from error

    def _edited(self, code: CodeType | None) -> CodeType:
        """Applies all edits to `code`, or if that is None, to the cached code or the source."""
        self._has_edited = True
        owners = FINDER.owners_of(self._spec.name)
        keyed = [owner for owner in owners if owner.key is not None]
        cache, done, links = None, 0, Links()
        if code is None:
            cache = Cache(self._loader, [owner.key for owner in keyed], links)
            code, done = cache.read()
        for count, owner in enumerate(keyed[done:], done + 1):
            code = self._run(owner.rewritten, code, links)
            stored = self._run(for_storing, code, links)
            if cache is not None:
                cache.write(count, stored)
        for owner in owners:
            if owner.key is None:
                code = self._run(owner.rewritten, code, links)
        if edits := for_inner_code(code, FINDER.line_edits()):
            code = self._run(Rebuilder().rebuilt, code, edits)
        return code

    def get_code(self, name: str) -> CodeType | None:
        # Another kind of loader may compile in its own way, which the cache would not know of.
        if type(self._loader) is SourceFileLoader and any(
                owner.key is not None for owner in FINDER.owners_of(self._spec.name)):
            return self._edited(None)
        code = self._loader.get_code(name)
        return code and self._edited(code)

    def exec_module(self, module: ModuleType) -> None:
        self._spec.loader = self._loader
        if module.__dict__.get("__loader__") is self:
            module.__loader__ = self._loader
        method = getattr(self._loader.exec_module, "__func__", None)
        is_plain = method is SourceFileLoader.exec_module or self._loader is FrozenImporter
        if is_plain and (code := self.get_code(self._spec.name)):
            exec(code, module.__dict__)
        elif type(method) is FunctionType and "exec" in method.__code__.co_names:
            self._with_our_exec(method)(self._loader, module)
        else:
            self._with_our_get_code(module)
        if not self._has_edited:
            import warnings
            warnings.warn(f"the module {self._spec.name!r} is not rewritten: its loader, a "
                          f"{type(self._loader).__name__}, does not give out its code",
                          RuntimeWarning)

    def _with_our_get_code(self, module: ModuleType) -> None:
        """Runs the module with the loader's `get_code` temporarily patched to return edited code.

        This serves a loader with its own `exec_module`, such as one that calls `super()`.
        """
        def get_code(name: str) -> CodeType | None:
            code: CodeType | None = own(name)
            return code and name == self._spec.name and self._edited(code) or code

        own: Any = getattr(self._loader, "get_code", None)
        attributes = getattr(self._loader, "__dict__", None)
        is_added = own and type(attributes) is dict and attributes.setdefault("get_code", get_code)
        try:
            self._loader.exec_module(module)
        finally:
            if is_added is get_code:
                del self._loader.get_code

    def _with_our_exec(self, method: FunctionType) -> FunctionType:
        """Returns a copy of a loader's `exec_module` in which `exec` edits the code first.

        This serves a loader such as pytest's, which compiles and runs a module in one step.
        """
        def run(code: Any, *namespaces: Any, **more: Any) -> None:
            if type(code) is not CodeType:
                code = compile(code, "<string>", "exec", dont_inherit=True)
            exec(self._edited(code), *namespaces, **more)

        copy = FunctionType(method.__code__, {**method.__globals__, "exec": run}, None,
                            method.__defaults__, method.__closure__)
        copy.__kwdefaults__ = method.__kwdefaults__
        return copy


@_native.share
class _Finder:
    only: _Finder

    def __init__(self) -> None:
        self._edits: dict[object, None] = {}  # each an Edit or an Owner, in their order
        self._searches: set[tuple[int, str]] = set()  # (thread, module name) of those in progress

    def add(self, edit: Edit | Owner) -> None:
        self._edits[edit] = None
        self._come_first()

    def remove(self, edit: object) -> None:
        self._edits.pop(edit, None)
        if not self._edits and self in sys.meta_path:
            # A new list, or an import that is going through the old one would skip a finder.
            sys.meta_path = [finder for finder in sys.meta_path if finder is not self]
            self._come_first()  # if another thread has added an edit meanwhile

    def _come_first(self) -> None:
        if self._edits and not (sys.meta_path and sys.meta_path[0] is self):
            sys.meta_path[:] = [self, *[each for each in sys.meta_path if each is not self]]

    def owners_of(self, name: str) -> list[Owner]:
        return [owner for owner in self._edits.copy()
                if isinstance(owner, Owner) and (name + ".").startswith(owner.prefixes)]

    def line_edits(self) -> list[Edit]:
        return [edit for edit in self._edits.copy() if isinstance(edit, Edit)]

    def find_spec(self, name: str, path: Sequence[str] | None = None,
                  target: ModuleType | None = None) -> ModuleSpec | None:
        # pytest puts its own finder first when it starts, and we would then miss its test modules.
        self._come_first()
        search = get_ident(), name
        is_owned, lines = bool(self.owners_of(name)), self.line_edits()
        # Another hook that delegates as we do would call us back, so a repeated search is declined.
        if not (is_owned or lines) or search in self._searches or name.split(".")[0] == __package__:
            return None
        try:
            self._searches.add(search)
            spec = self._find_elsewhere(name, path, target)
        finally:
            self._searches.discard(search)
        if spec is not None and _has_code(spec) and (is_owned or any(
                edit.line and edit.line.is_of_file(spec.origin or "") for edit in lines)):
            spec.loader = _Loader(spec)  # type: ignore[assignment]
        return spec

    def _find_elsewhere(self, name: str, path: Sequence[str] | None,
                        target: ModuleType | None) -> ModuleSpec | None:
        for finder in list(sys.meta_path):
            if finder is not self and hasattr(finder, "find_spec"):
                if (spec := finder.find_spec(name, path, target)) is not None:
                    return spec
        return None


def _has_code(spec: ModuleSpec) -> bool:
    """Whether the module has bytecode, unlike a namespace package or a module written in C."""
    return (hasattr(spec.loader, "exec_module") and spec.origin not in (None, "built-in")
            and not isinstance(spec.loader, ExtensionFileLoader))


# If the package is imported a second time, both imports share one finder.
_Finder.only = FINDER = getattr(_Finder, "only", None) or _Finder()
