"""New code as Python statements, and the things that its names can be bound to."""

from __future__ import annotations

from . import _native
from .compiling import compile_text
from .errors import BytecodeError

_MAX_TEXTS = 4096
_compiled: dict[str, _native.CompiledSource] = {}


@_native.share
class Source:
    """Statements, to go wherever a list of `Instr` goes. It may be used any number of times.

    A name in the text is one of the `bindings`, or else a variable of the edited code, or else a
    global. One that only the text assigns is gone after it. A binding is a `Value`, an `Import`,
    a member of `Wrapped`, or any other object, which keeps its identity.
    """

    __slots__ = ("_text", "_compiled", "_bindings")

    def __init__(self, text: str, /, **bindings: object) -> None:
        if not isinstance(text, str):
            raise TypeError(f"the text of a Source must be a str, not {type(text).__name__}")
        compiled = _compiled.get(text)
        if compiled is None:
            if len(_compiled) >= _MAX_TEXTS:
                _compiled.clear()
            compiled = _compiled[text] = compile_text(text)
        self._text = text
        self._compiled = compiled
        self._bindings = bindings

    def __repr__(self) -> str:
        bindings = "".join(f", {name}={value!r}" for name, value in self._bindings.items())
        return f"Source({self._text!r}{bindings})"


@_native.share
class Import:
    """Binds a name to "module" or "module:attribute", which is imported each time that it is read.

    Code that is bound only to these and to what marshal holds can be saved in a file.
    """

    __slots__ = ("_path", "_module", "_attributes")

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
    """What a `Source` in `Unit.wrap()` can be bound to.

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
