"""Constants that lead to a module. To read one is many times faster than to import it."""

from __future__ import annotations

import sys
from types import ModuleType

from . import _native


def _imported(name: str) -> object:
    __import__(name)
    return sys.modules[name]


@_native.share
class Link:
    """Its attribute `module` is the module of that name."""

    __slots__ = ("name", "module")

    def __init__(self, name: str) -> None:
        self.name = name
        self.module: object

    def __reduce__(self) -> tuple[type[Link], tuple[str]]:
        return LazyLink, (self.name,)

    def __repr__(self) -> str:
        return f"<link to {self.name}>"


@_native.share
class LazyLink(Link):
    """Imports the module at the first read, and then turns into a plain Link, which reads
    faster."""

    __slots__ = ()

    def __getattr__(self, attribute: str) -> object:
        if attribute != "module":
            raise AttributeError(attribute)
        self.module = _imported(self.name)
        self.__class__ = Link  # type: ignore[assignment]
        return self.module


class _Namespace:
    """Has the attributes of a module, as it has that module's very dict."""

    __slots__ = ("_namespace_of", "__dict__")


class _LazyNamespace(_Namespace):
    """Stands for a module that is not imported yet."""

    __slots__ = ()

    def __init__(self, name: str) -> None:
        self._namespace_of = name

    def __getattribute__(self, attribute: str) -> object:
        # Tools that look through constants ask for this, and must not set off an import.
        if attribute == "__class__":
            return _LazyNamespace
        module = _imported(object.__getattribute__(self, "_namespace_of"))
        if type(module) is ModuleType and "__getattr__" not in vars(module):
            self.__dict__ = vars(module)
            self.__class__ = _Namespace  # type: ignore[assignment]
        return getattr(module, attribute)


class Links:
    """The constants that take the place of `Import` bindings in one rewritten module."""

    def __init__(self) -> None:
        self._made: dict[tuple[str, bool], object] = {}
        self._requests: dict[int, tuple[str, bool]] = {}  # by the id() of the constant

    def to(self, name: str, is_for_attribute: bool) -> object:
        """A Link. But where only an attribute is wanted, an object that has it, which saves a
        step."""
        if (request := (name, is_for_attribute)) not in self._made:
            module = sys.modules.get(name)
            made = (LazyLink(name) if not is_for_attribute
                    else module if type(module) is ModuleType else _LazyNamespace(name))
            self._made[request], self._requests[id(made)] = made, request
        return self._made[request]

    def request_for(self, constant: object) -> tuple[str, bool] | None:
        """The arguments of `to` that give the constant or its like, if any do."""
        if isinstance(constant, Link):
            return constant.name, False
        return self._requests.get(id(constant))
