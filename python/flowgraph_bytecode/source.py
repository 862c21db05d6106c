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
    """Python statements to insert into a `Unit`. One `Source` may be inserted any number of times.

    A name in the text is looked up in this order:

    1. One of the `bindings`.
    2. A variable of the edited code.
    3. A temporary, if the text assigns the name. It is gone after the text.
    4. A global of the edited code, or a builtin.

    Use `Source.isolated` unless the text needs the variables or globals of the edited code. A
    `return` in the text returns from the edited function. docs/rewriting.md has all the rules.

    Args:
        text: The statements. They may be indented as a whole, as in a triple-quoted string.
        **bindings: What names in the text stand for. A `Value` is read from the stack, and
            assigning to its name replaces it there. An `Import`, a `CallVariable` and a member of
            `Wrapped` act as those classes describe. A list or tuple that holds any of these is
            built anew at each read. Any other object is a constant that keeps its identity. That
            includes a dict and a nested list, so a `Value` inside one is not read.

    Raises:
        BytecodeError: The text has a syntax error, or holds `def`, `class`, `type`, `yield`,
            `nonlocal` or `import *`.

    Example:
        >>> def area(width, height):
        ...     return width * height
        >>> calls = []
        >>> record = fg.Source("log.append((width, height))", log=calls)
        >>> area.__code__ = fg.rewrite(area, lambda unit: unit.insert_at_entry(record))
        >>> area(2, 3), calls
        (6, [(2, 3)])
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
        """Makes a `Source` that sees only its bindings, its temporaries and the `builtins` module.

        No name of the edited code can collide with a name in the text, so use this for code that
        is not yours.

        Args:
            text: The statements.
            **bindings: What names in the text stand for, as for `Source`.

        Returns:
            The new `Source`.

        Raises:
            BytecodeError: The text reads any other name, has a `global` statement, or is one that
                `Source` refuses.

        Example:
            >>> def echo(print):
            ...     return print
            >>> hello = fg.Source.isolated("print('hello')")
            >>> echo.__code__ = fg.rewrite(echo, lambda unit: unit.insert_at_entry(hello))
            >>> echo(1)
            hello
            1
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
    """A binding for a hidden variable, which lets several `Source` texts share state within a call.

    The variable starts as None in each call, and `locals()` does not show it. All texts in a unit
    that bind a name to the same `CallVariable` share it. One object may serve any number of units,
    and each call still has a variable of its own.

    Example:
        >>> def count_down(n):
        ...     while n:
        ...         n -= 1
        >>> steps = fg.CallVariable()
        >>> def edit(unit):
        ...     unit.wrap(fg.Source.isolated("steps = 0", steps=steps),
        ...               fg.Source.isolated("print(steps, 'steps')", steps=steps))
        ...     for op in unit.operations():
        ...         if op.kind == "binary":
        ...             unit.insert_after(op, fg.Source.isolated("steps += 1", steps=steps))
        >>> count_down.__code__ = fg.rewrite(count_down, edit)
        >>> count_down(3)
        3 steps
    """

    __slots__ = ()


@_native.share
class Import:
    """A binding for a module, or for an attribute of one, that the new code imports when it runs.

    An object that is bound directly becomes a constant, and a file cannot hold most objects. Code
    can be saved or cached if it binds all such objects with `Import`. The import happens each time
    that the name is read. Under `rewrite_imports`, the module is looked up only once. Otherwise the
    edited function's builtins must have `__import__`, as those of a named tuple's `__new__` do not.

    Args:
        path: "module" or "module:attribute". Both parts may have dots.

    Raises:
        BytecodeError: `path` has another form. Whether the module exists is not checked.

    Example:
        >>> def identity(x):
        ...     return x
        >>> root = fg.Source("x = sqrt(x)", sqrt=fg.Import("math:sqrt"))
        >>> identity.__code__ = fg.rewrite(identity, lambda unit: unit.insert_at_entry(root))
        >>> identity(9)
        3.0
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
    """Bindings that give a `Source` access to the call that it runs in. See `Unit.wrap`.

    Use the three members below; do not create others.

    Attributes:
        ARGUMENTS: A new dict of the parameters and their values. Only `on_entry` can read it.
        STATE: A variable that the hooks of one `wrap` share. It starts as None in each call, may be
            assigned, and does not show in `locals()`.
        VALUE: The result, the exception, or what is yielded or sent, depending on the hook.
            Assigning to it replaces that value. `Unit.protect`, `Unit.insert_on_edge` and
            `Unit.decide_branch` provide it too.
        name: The name of a member, such as "VALUE".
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
    """A builtin that an isolated text reads.

    It is reached through a constant, because an import would call the `__import__` of the edited
    code's builtins, which may have none.
    """

    __slots__ = ()
    _link = Link("builtins")
    _link.module = builtins
