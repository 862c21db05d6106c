"""Builds code from operations and blocks, for any version of Python."""

from __future__ import annotations

import os
from collections.abc import Iterable
from types import CodeType, TracebackType
from typing import Generic, Literal, Self, TypeVar

from . import _native
from ._native import BuiltValue as BuiltValue
from .builder_operations import KINDS, Operations, symbol
from .errors import BytecodeError
from .instr import Label, checked_names, checked_number

Kind = Literal["function", "generator", "coroutine", "async generator", "module", "class"]
_CODE_KINDS: list[Kind] = ["function", "generator", "coroutine", "async generator", "module",
                           "class"]
_Given = TypeVar("_Given")


class OpenBlock(Generic[_Given]):
    """A block that has been opened. Use it in a `with` statement, which closes it."""

    __slots__ = ("_builder", "_given", "_depth")

    def __init__(self, builder: _native.Builder, given: _Given) -> None:
        self._builder, self._given, self._depth = builder, given, builder.depth()

    def __enter__(self) -> _Given:
        return self._given

    def __exit__(self, kind: type[BaseException] | None, error: BaseException | None,
                 traceback: TracebackType | None) -> None:
        try:
            self._builder.end_at(self._depth)
        except BytecodeError:
            # The error that is on its way has left the block unfinished, and says more.
            if error is None:
                raise


class Builder(Operations):
    """A function, a class body or a module that is being built. docs/building.md is the guide.

        f = Builder("double", args=["x"])
        f.return_(f.binary("*", f.load_local("x"), f.load_const(2)))
        double = types.FunctionType(f.to_code(), {})

    Things happen in the order of the calls. A value may be used any number of times, wherever every
    path has made it. A call that makes no sense raises BytecodeError or TypeError, and adds
    nothing.

    `python`, such as "3.12", is the version to build for; by default it is the running one. Nested
    code is built for the version of the outermost builder, and by default has its `filename`.
    `future_flags`, such as `__future__.annotations.compiler_flag`, are for `exec` to inherit.
    """

    def __init__(self, name: str, *, args: Iterable[str] = (), posonly: Iterable[str] = (),
                 kwonly: Iterable[str] = (), varargs: str | None = None, varkw: str | None = None,
                 kind: Kind = "function", python: str | None = None, doc: str | None = None,
                 qualname: str | None = None, filename: str | None = None,
                 first_line: int = 1, future_flags: int = 0) -> None:
        if kind not in _CODE_KINDS:
            raise BytecodeError(f"{kind!r} is no kind of code: "
                                f"choose from {', '.join(_CODE_KINDS)}")
        texts = dict(varargs=varargs, varkw=varkw, python=python, doc=doc, qualname=qualname,
                     filename=filename)
        for option, text in texts.items():
            if text is not None and not isinstance(text, str):
                raise TypeError(f"{option} must be a str, not {type(text).__name__}")
        self._native = _native.Builder(name, dict(
            texts, args=checked_names(args, "args"), posonly=checked_names(posonly, "posonly"),
            kwonly=checked_names(kwonly, "kwonly"), kind=_CODE_KINDS.index(kind),
            first_line=checked_number(first_line, "first_line"),
            future_flags=checked_number(future_flags, "future_flags")))
        self._name = name
        self._constants = []
        self._labels: dict[Label, int] = {}

    def __repr__(self) -> str:
        return f"<Builder of the {self.kind} {self._name!r}>"

    @property
    def kind(self) -> Kind:
        """As it is now: a "function" that has yielded is a "generator", and so on."""
        return _CODE_KINDS[self._native.kind()]

    def at(self, line: int | None, end_line: int | None = None, column: int | None = None,
           end_column: int | None = None) -> Self:
        """Sets the source position of the calls that follow, and returns the builder.

        The parts are those of `dis.Positions`, so columns count bytes of UTF-8 from 0. With None
        for `line`, the code reports no line of its own to tracers. It starts as `first_line`.
        """
        self._native.at(line, end_line, column, end_column)
        return self

    # Variables and nested code

    def local(self, name: str) -> None:
        """Makes it a variable of this code, which nested code can declare `nonlocal_` and store."""
        self._native.local(name)

    def global_(self, name: str) -> None:
        """As Python's `global`. It holds for all of this code, also for earlier calls."""
        self._native.global_(name)

    def nonlocal_(self, name: str) -> None:
        """As Python's `nonlocal`. It holds for all of this code, also for earlier calls."""
        self._native.nonlocal_(name)

    def make_function(self, body: Builder, defaults: BuiltValue | None = None,
                      kw_defaults: BuiltValue | None = None,
                      annotations: BuiltValue | None = None) -> BuiltValue:
        """A function of `body`, which sees the variables around this place.

        `body` must be complete, and nothing can be added to it afterwards. `defaults` is a tuple,
        `kw_defaults` a dict, and `annotations` a tuple of names and values in turn. Each must be
        the very value that `build` gave; a tuple may also come from `load_const`.
        """
        parts = defaults, kw_defaults, annotations
        made = self._native.make_function(self._native_of(body), parts)
        self._constants.append(body._constants)
        return made

    def make_class(self, body: Builder, /, *bases: BuiltValue,
                   **keywords: BuiltValue) -> BuiltValue:
        """Runs `body`, a complete builder of the kind "class", and gives the class."""
        arguments = (*bases, *keywords.values())
        made = self._native.make_class(self._native_of(body), arguments, keywords)
        self._constants.append(body._constants)
        return made

    @staticmethod
    def _native_of(body: Builder) -> _native.Builder:
        if not isinstance(body, Builder):
            raise TypeError(f"nested code must be a Builder, not {type(body).__name__}")
        return body._native

    # Blocks

    def if_(self, condition: BuiltValue) -> OpenBlock[None]:
        """The block runs if the condition is true."""
        return OpenBlock(self._native, self._native.if_((condition,)))

    def else_(self) -> OpenBlock[None]:
        """Follows an `if_`, a loop or an `except_` at once, and means what it does in Python."""
        return OpenBlock(self._native, self._native.else_())

    def loop(self) -> OpenBlock[None]:
        """The block repeats until `break_` or a jump leaves it."""
        return OpenBlock(self._native, self._native.loop())

    def for_(self, *iterable: BuiltValue) -> OpenBlock[BuiltValue]:
        """A loop over one iterable, whose `with` statement gives the item.

        Without an iterable it is the outermost loop of a comprehension: see docs/building.md.
        """
        return self._loop_over(iterable, False)

    def async_for(self, *iterable: BuiltValue) -> OpenBlock[BuiltValue]:
        """As `for_`, for an async iterable. It makes a function async."""
        return self._loop_over(iterable, True)

    def _loop_over(self, iterable: tuple[BuiltValue, ...], is_async: bool) -> OpenBlock[BuiltValue]:
        if len(iterable) > 1:
            raise TypeError(f"a loop takes one iterable, not {len(iterable)}")
        return OpenBlock(self._native, self._native.for_(iterable, is_async))

    def with_(self, manager: BuiltValue) -> OpenBlock[BuiltValue]:
        """The block runs under a context manager. Its `with` gives what `__enter__` gave."""
        return OpenBlock(self._native, self.enter(manager))

    def async_with(self, manager: BuiltValue) -> OpenBlock[BuiltValue]:
        """As `with_`, for an async context manager. It makes a function async."""
        return OpenBlock(self._native, self._native.add(KINDS["enter"], "async", (manager,)))

    def enter(self, manager: BuiltValue) -> BuiltValue:
        """Opens a `with_` block that `exit` closes, and gives what `__enter__` gave."""
        return self._native.add(KINDS["enter"], "", (manager,))

    def exit(self) -> None:
        """Closes the block that `enter` has opened."""
        self._native.add(KINDS["exit"], "", ())

    def try_(self) -> OpenBlock[None]:
        """`except_`, `except_star` or `finally_` must follow the block."""
        return OpenBlock(self._native, self._native.try_())

    def except_(self, type: BuiltValue | None = None,
                name: str | None = None) -> OpenBlock[BuiltValue]:
        """A clause for `type`, or for any exception. Its `with` statement gives the exception.

        The calls since the end of the block in front must be one expression that gives `type`,
        with labels but no blocks. They run only when the clause is tried. `name` is
        bound and deleted as by `except … as name`.
        """
        return OpenBlock(self._native, self._native.except_((type, name), False))

    def except_star(self, type: BuiltValue, name: str | None = None) -> OpenBlock[BuiltValue]:
        """As `except_`, for `except*`. No jump and no `return_` may leave the block."""
        return OpenBlock(self._native, self._native.except_((type, name), True))

    def finally_(self) -> OpenBlock[None]:
        """Follows the other blocks of a `try_` at once, and runs however they are left."""
        return OpenBlock(self._native, self._native.finally_())

    def end(self) -> None:
        """Closes the innermost block, if it was opened without a `with` statement."""
        self._native.end()

    def break_(self) -> None:
        """Leaves the innermost loop, past its `else_`."""
        self._native.break_()

    def continue_(self) -> None:
        """Starts the next turn of the innermost loop."""
        self._native.continue_()

    # Labels and jumps

    def _label(self, label: Label) -> int:
        if not isinstance(label, Label):
            raise TypeError(f"a jump leads to a Label, not to {type(label).__name__}")
        if label not in self._labels:
            self._labels[label] = self._native.new_label(str(label.name))
        return self._labels[label]

    def jump(self, label: Label, *arguments: BuiltValue) -> None:
        """Goes to a label of this code, and leaves blocks on the way as `break` would.

        It cannot enter a `for_`, a `with_` or a part of a `try_`. `bind` gives the arguments.
        """
        self._native.jump(self._label(label), arguments)

    def branch(self, test: str, value: BuiltValue, label: Label, *arguments: BuiltValue) -> None:
        """As `jump`, if `value` passes the test: "true", "false", "is None" or "is not None"."""
        self._native.branch((test, value), self._label(label), arguments)

    def next(self, form: Literal["async"] | None, iterator: BuiltValue,
             exhausted: Label | None = None) -> BuiltValue:
        """The next item of what `iterate` gave. If there is none, it jumps to `exhausted`.

        With "async" there is no label, and it gives the awaitable of `anext(iterator)`.
        """
        if (form is None) == (exhausted is None):
            raise TypeError("next takes a label, unless it is async")
        if exhausted is None:
            return self._native.add(KINDS["next"], symbol(form), (iterator,))
        return self._native.next((iterator,), self._label(exhausted))

    def bind(self, label: Label, *arguments: BuiltValue) -> tuple[BuiltValue, ...]:
        """Puts the label here, and gives the arguments of whichever way leads to it.

        `arguments` are those of the code in front, if that runs on into the label. If it does not,
        and no jump has named the label yet, pass any values to say how many later jumps will bring.
        """
        return self._native.bind(self._label(label), arguments)

    # The result

    def to_code(self) -> CodeType:
        """The code object, optimised and verified strictly. It must be for the running Python.

        Code that runs off its end returns None. The builder stays as it is.
        """
        return self._native.to_code()

    def to_pyc(self, *, source: str | os.PathLike[str] | None = None) -> bytes:
        """As `to_code`, but the bytes of a `.pyc` file, for any version.

        It is stamped with the time and size of `source`, so that `import` takes it for that file.
        """
        status = None if source is None else os.stat(source)
        return self._native.to_pyc(*((int(status.st_mtime), status.st_size) if status else (0, 0)))
