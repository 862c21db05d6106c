"""Constants that refer to a module. Reading one is many times faster than an import."""

from __future__ import annotations

import sys
from types import ModuleType

from . import _native


def _imported(name: str) -> object:
    __import__(name)
    return sys.modules[name]


@_native.share
class Link:
    """A constant whose attribute `module` holds the module called `name`."""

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
    """A Link that imports its module when first read, and then becomes a faster, plain Link."""

    __slots__ = ()

    def __getattr__(self, attribute: str) -> object:
        if attribute != "module":
            raise AttributeError(attribute)
        self.module = _imported(self.name)
        self.__class__ = Link  # type: ignore[assignment]
        return self.module


class _Namespace:
    """An object that shares a module's `__dict__`, and so has the module's attributes."""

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
        """Returns the constant through which new code reaches the module `name`.

        That is a Link, unless the code wants only an attribute of the module. Then it is the module
        itself or a stand-in for it, which saves one attribute load.
        """
        if (request := (name, is_for_attribute)) not in self._made:
            module = sys.modules.get(name)
            made = (LazyLink(name) if not is_for_attribute
                    else module if type(module) is ModuleType else _LazyNamespace(name))
            self._made[request], self._requests[id(made)] = made, request
        return self._made[request]

    def request_for(self, constant: object) -> tuple[str, bool] | None:
        """Returns the arguments for which `to` returns an equivalent constant, or else None."""
        if isinstance(constant, Link):
            return constant.name, False
        return self._requests.get(id(constant))
