"""New code as Python statements, and the things that its names can be bound to."""

from __future__ import annotations

import builtins

from . import _native
from .compiling import check_isolated, compile_text
from .errors import BytecodeError
from .links import Link

_MAX_TEXTS = 4096
_compiled: dict[object, _native.CompiledSource] = {}


def _remember(key: object, compiled: _native.CompiledSource) -> _native.CompiledSource:
    if len(_compiled) >= _MAX_TEXTS:
        _compiled.clear()
    return _compiled.setdefault(key, compiled)


@_native.share
class Source:
    """Python statements, to add to the code of a `Unit`. One may be used any number of times.

    A name in the text is one of the `bindings`, or else a variable of the edited code, or else a
    global. One that only the text assigns is gone after it. A binding is a `Value`, an `Import`,
    a `CallVariable`, a member of `Wrapped`, or a list or tuple with any of those in it; or else any
    other object, which keeps its identity.
    """

    __slots__ = ("_text", "_compiled", "_bindings", "_builtins")

    def __init__(self, text: str, /, **bindings: object) -> None:
        if not isinstance(text, str):
            raise TypeError(f"the text of a Source must be a str, not {type(text).__name__}")
        self._text = text
        self._compiled = _compiled.get(text) or _remember(text, compile_text(text))
        self._bindings = bindings
        # For an isolated text: the names in `_bindings` that stand for builtins.
        self._builtins: list[str] | None = None

    @classmethod
    def isolated(cls, text: str, /, **bindings: object) -> Source:
        """A text that sees only its bindings, its temporaries and the `builtins` module.

        No name of the edited code can collide with it. Raises BytecodeError if it reads a name that
        is none of those.
        """
        source = cls(text, **bindings)
        check_isolated(text)
        source._builtins = [name for name in source._compiled.only_read() if name not in bindings]
        for name in source._builtins:
            if not hasattr(builtins, name):
                raise BytecodeError(f"the new code: {name!r} is not bound, assigned or a builtin, "
                                    "and an isolated text sees nothing else")
            source._bindings[name] = _Builtin("builtins:" + name)
        return source

    def _with_globals(self, names: tuple[str, ...]) -> _native.CompiledSource:
        """The editor asks for this where a lambda or a comprehension in the text reads globals."""
        key = self._text, names
        return _compiled.get(key) or _remember(key, compile_text(*key))

    def __repr__(self) -> str:
        bindings = "".join(f", {name}={value!r}" for name, value in self._bindings.items()
                           if name not in (self._builtins or ()))
        return f"Source{'' if self._builtins is None else '.isolated'}({self._text!r}{bindings})"


@_native.share
class CallVariable:
    """A variable that starts as None in each call, and that locals() does not show.

    All texts in a unit that have a name bound to the same CallVariable share it. One object may
    serve any number of units, and each call has a variable of its own.
    """

    __slots__ = ()


@_native.share
class Import:
    """Binds a name to "module" or "module:attribute", which is imported each time that it is read.

    Code that is bound only to these and to what marshal holds can be saved in a file. Under
    `rewrite_imports` the module is found only once.
    """

    __slots__ = ("_path", "_module", "_attributes")
    _link: Link | None = None

    def __init__(self, path: str, /) -> None:
        if not isinstance(path, str):
            raise TypeError(f"an import path must be a str, not {type(path).__name__}")
        self._path = path
        self._module, colon, rest = path.partition(":")
        self._attributes = rest.split(".") if colon else []
        if not all(part.isidentifier() for part in self._module.split(".") + self._attributes):
            raise BytecodeError(f"{path!r} is no import path such as 'package.module:function'")

    def __repr__(self) -> str:
        return f"Import({self._path!r})"


@_native.share
class Wrapped:
    """What a `Source` in `Unit.wrap()` can be bound to. Each has its `name`.

    ARGUMENTS: a new dict of the parameters, at the entry.
    STATE: starts as None in each call, may be assigned, and does not show in locals().
    VALUE: the result, the exception, or what is yielded or sent. To assign to it replaces it.
    """

    __slots__ = ("name",)
    ARGUMENTS: Wrapped
    STATE: Wrapped
    VALUE: Wrapped

    def __init__(self, name: str) -> None:
        self.name = name

    def __repr__(self) -> str:
        return f"Wrapped.{self.name}"


Wrapped.ARGUMENTS, Wrapped.STATE, Wrapped.VALUE = map(Wrapped, ["ARGUMENTS", "STATE", "VALUE"])


@_native.share
class Box:
    """Holds a bound object such as a list, which as a constant would make the code unhashable."""

    __slots__ = ("content",)

    def __init__(self, content: object) -> None:
        self.content = content

    def __repr__(self) -> str:
        return f"<bound {type(self.content).__name__}>"


class _Builtin(Import):
    """An import would go through the `__import__` of the edited code, which may have none."""

    __slots__ = ()
    _link = Link("builtins")
    _link.module = builtins
