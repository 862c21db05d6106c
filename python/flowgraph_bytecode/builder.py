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
    """A block that a `Builder` has opened. Use it in a `with` statement, which closes the block."""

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
            # An exception in the `with` body leaves the block unfinished. Report that exception.
            if error is None:
                raise


class Builder(Operations):
    """Builds a function, a class body or a module from operations, for any supported Python.

    Each call of a method adds a step, and the steps run in the order of the calls. A method that
    computes something returns a `BuiltValue`, which stands for the result at run time. Pass it to
    later calls any number of times, wherever every path has computed it. Methods such as `if_` and
    `for_` open a block, for use in a `with` statement. Finish with `to_code` or `to_pyc`. See
    docs/building.md.

    All methods share their errors. An input that is not a `BuiltValue` raises `TypeError`: load a
    plain object with `load_const` first. A call that is not valid raises `BytecodeError`, as for an
    unknown operator, a value from another builder, or `break_` outside a loop. A call that raises
    adds nothing, so building can go on.

    Args:
        name: The code's `co_name`.
        args: The names of the ordinary parameters.
        posonly: The names of the positional-only parameters, which come before `args`.
        kwonly: The names of the keyword-only parameters.
        varargs: The name of the `*args` parameter, if there is one.
        varkw: The name of the `**kwargs` parameter, if there is one.
        kind: "function", "generator", "coroutine", "async generator", "module" or "class". A
            "function" changes its kind by itself when it yields or awaits.
        python: The version to build for, such as "3.12". By default it is the running one. Nested
            code is built for the version of the outermost builder.
        doc: The docstring.
        qualname: The code's `co_qualname`. By default it is the one that Python would choose.
        filename: The file name that tracebacks show. By default it is that of the enclosing code,
            or else "<built>".
        first_line: The code's `co_firstlineno`, and the line of all steps until `at` is called.
        future_flags: Flags such as `__future__.annotations.compiler_flag`. They do not change the
            code, but `exec` and `compile` inherit them when the code calls those.

    Raises:
        BytecodeError: `kind` or `python` is unknown, a parameter comes twice, or a module or class
            has parameters.

    Example:
        >>> import types
        >>> f = fg.Builder("double", args=["x"])
        >>> f.return_(f.binary("*", f.load_local("x"), f.load_const(2)))
        >>> double = types.FunctionType(f.to_code(), {})
        >>> double(21)
        42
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
        """The kind of code so far. A "function" that has yielded is a "generator", for example."""
        return _CODE_KINDS[self._native.kind()]

    def at(self, line: int | None, end_line: int | None = None, column: int | None = None,
           end_column: int | None = None) -> Self:
        """Sets the source position of the steps that follow, for tracebacks and tracers.

        Args:
            line: The line on which the source range starts. With None, the steps report no line of
                their own to tracers.
            end_line: The line on which it ends. By default it is `line`.
            column: The column at which it starts, in bytes of UTF-8 from 0, as in `dis.Positions`.
            end_column: The column just past its end.

        Returns:
            The builder, so that calls can be chained: `f.at(3).load_global("x")`.
        """
        self._native.at(line, end_line, column, end_column)
        return self

    # Variables and nested code

    def local(self, name: str) -> None:
        """Declares `name` a variable of this code, even if this code never stores it.

        Nested code can then declare it `nonlocal_` and store it.
        """
        self._native.local(name)

    def global_(self, name: str) -> None:
        """Declares `name` global, as `global name` does. It also applies to earlier steps."""
        self._native.global_(name)

    def nonlocal_(self, name: str) -> None:
        """Declares `name` nonlocal, as `nonlocal name` does. It also applies to earlier steps."""
        self._native.nonlocal_(name)

    def make_function(self, body: Builder, defaults: BuiltValue | None = None,
                      kw_defaults: BuiltValue | None = None,
                      annotations: BuiltValue | None = None) -> BuiltValue:
        """Creates a function from another builder, as `def` or `lambda` does.

        The function can use the variables of the enclosing code. The last three arguments must come
        straight from `Builder.build`, except that a tuple may also come from `load_const`.

        Args:
            body: The function's builder. It must be complete, and cannot be added to afterwards.
            defaults: A tuple of the default values of the last positional parameters.
            kw_defaults: A dict of the default values of keyword-only parameters.
            annotations: A tuple in which names and their annotations alternate.

        Returns:
            The function. It is not stored in any variable.

        Example:
            >>> import types
            >>> inner = fg.Builder("add", args=["x"])
            >>> inner.return_(inner.binary("+", inner.load_local("x"), inner.load_local("n")))
            >>> outer = fg.Builder("adder", args=["n"])
            >>> outer.return_(outer.make_function(inner))
            >>> types.FunctionType(outer.to_code(), {})(40)(2)
            42
        """
        parts = defaults, kw_defaults, annotations
        made = self._native.make_function(self._native_of(body), parts)
        self._constants.append(body._constants)
        return made

    def make_class(self, body: Builder, /, *bases: BuiltValue,
                   **keywords: BuiltValue) -> BuiltValue:
        """Runs a class body and creates the class, as a `class` statement does.

        Args:
            body: A builder of the kind "class". It must be complete, and cannot be added to
                afterwards.
            *bases: The base classes.
            **keywords: The keyword arguments of the class, such as `metaclass`.

        Returns:
            The class. It is not stored in any variable.

        Example:
            >>> body = fg.Builder("Stack", kind="class")
            >>> body.store_name("limit", body.load_const(10))
            >>> module = fg.Builder("<module>", kind="module")
            >>> module.return_(module.make_class(body, module.load_global("list")))
            >>> Stack = eval(module.to_code())
            >>> Stack.limit, Stack.__bases__
            (10, (<class 'list'>,))
        """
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
        """Opens a block that runs if `condition` is true. An `else_` may follow it.

        Example:
            >>> import types
            >>> f = fg.Builder("answer", args=["x"])
            >>> with f.if_(f.load_local("x")):
            ...     f.return_(f.load_const("yes"))
            >>> with f.else_():
            ...     f.return_(f.load_const("no"))
            >>> types.FunctionType(f.to_code(), {})(0)
            'no'
        """
        return OpenBlock(self._native, self._native.if_((condition,)))

    def else_(self) -> OpenBlock[None]:
        """Opens an `else` block, straight after the block of an `if_`, a loop or an `except_`."""
        return OpenBlock(self._native, self._native.else_())

    def loop(self) -> OpenBlock[None]:
        """Opens a block that repeats until `break_` or a jump leaves it, like `while True:`."""
        return OpenBlock(self._native, self._native.loop())

    def for_(self, *iterable: BuiltValue) -> OpenBlock[BuiltValue]:
        """Opens a `for` loop. An `else_` may follow it.

        Args:
            *iterable: The one value to iterate over. Omit it for the outermost loop of a
                comprehension, whose caller passes the iterable: see docs/building.md.

        Returns:
            The block. The `as` target of its `with` statement is the current item.

        Example:
            >>> f = fg.Builder("<module>", kind="module")
            >>> with f.for_(f.load_const("ab")) as letter:
            ...     _ = f.call(f.load_global("print"), letter)
            >>> exec(f.to_code())
            a
            b
        """
        return self._loop_over(iterable, False)

    def async_for(self, *iterable: BuiltValue) -> OpenBlock[BuiltValue]:
        """Opens an `async for` loop over `iterable`, like `for_`. It makes the function async."""
        return self._loop_over(iterable, True)

    def _loop_over(self, iterable: tuple[BuiltValue, ...], is_async: bool) -> OpenBlock[BuiltValue]:
        if len(iterable) > 1:
            raise TypeError(f"a loop takes one iterable, not {len(iterable)}")
        return OpenBlock(self._native, self._native.for_(iterable, is_async))

    def with_(self, manager: BuiltValue) -> OpenBlock[BuiltValue]:
        """Opens a block that runs under the context manager `manager`, like a `with` statement.

        Returns:
            The block. The `as` target of its `with` statement is what `__enter__` returns.
        """
        return OpenBlock(self._native, self.enter(manager))

    def async_with(self, manager: BuiltValue) -> OpenBlock[BuiltValue]:
        """Opens an `async with` block for `manager`, like `with_`. It makes the function async."""
        return OpenBlock(self._native, self._native.add(KINDS["enter"], "async", (manager,)))

    def enter(self, manager: BuiltValue) -> BuiltValue:
        """Opens a `with_` block for `manager`, and returns what its `__enter__` returns.

        Close the block with `exit`. This pair serves where a `with` statement is awkward.
        """
        return self._native.add(KINDS["enter"], "", (manager,))

    def exit(self) -> None:
        """Closes the block that `enter` opened."""
        self._native.add(KINDS["exit"], "", ())

    def try_(self) -> OpenBlock[None]:
        """Opens a `try` block. `except_`, `except_star` or `finally_` must follow it.

        Example:
            >>> import types
            >>> f = fg.Builder("parse", args=["text"])
            >>> with f.try_():
            ...     f.return_(f.call(f.load_global("int"), f.load_local("text")))
            >>> with f.except_(f.load_global("ValueError")):
            ...     f.return_(f.load_const("not a number"))
            >>> parse = types.FunctionType(f.to_code(), {})
            >>> parse("7"), parse("seven")
            (7, 'not a number')
        """
        return OpenBlock(self._native, self._native.try_())

    def except_(self, type: BuiltValue | None = None,
                name: str | None = None) -> OpenBlock[BuiltValue]:
        """Opens an `except` clause, after a `try_` block or another clause.

        Args:
            type: The exception class to catch, or a tuple of classes. None catches everything. The
                steps since the end of the previous block must be one expression that computes it,
                which may use labels but no blocks. They run only when the clause is tried.
            name: A variable that holds the exception during the clause and is deleted after it, as
                in `except … as name`.

        Returns:
            The block. The `as` target of its `with` statement is the exception.
        """
        return OpenBlock(self._native, self._native.except_((type, name), False))

    def except_star(self, type: BuiltValue, name: str | None = None) -> OpenBlock[BuiltValue]:
        """Opens an `except*` clause, with `type` and `name` as for `except_`.

        No jump and no `return_` may leave the block.
        """
        return OpenBlock(self._native, self._native.except_((type, name), True))

    def finally_(self) -> OpenBlock[None]:
        """Opens a `finally` block, straight after the other blocks of a `try_` statement."""
        return OpenBlock(self._native, self._native.finally_())

    def end(self) -> None:
        """Closes the innermost block. Use it for a block that is not in a `with` statement."""
        self._native.end()

    def break_(self) -> None:
        """Leaves the innermost loop and skips its `else_` block, as `break` does."""
        self._native.break_()

    def continue_(self) -> None:
        """Starts the next iteration of the innermost loop, as `continue` does."""
        self._native.continue_()

    # Labels and jumps

    def _label(self, label: Label) -> int:
        if not isinstance(label, Label):
            raise TypeError(f"a jump leads to a Label, not to {type(label).__name__}")
        if label not in self._labels:
            self._labels[label] = self._native.new_label(str(label.name))
        return self._labels[label]

    def jump(self, label: Label, *arguments: BuiltValue) -> None:
        """Jumps to a label. It leaves blocks as `break` does, running `finally` and `__exit__`.

        A jump cannot enter a `for_`, a `with_` or any part of a `try_` statement.

        Args:
            label: A `Label` that `bind` places in this builder, earlier or later.
            *arguments: Values to carry to the label, which `bind` returns. Every way to one label
                must carry the same number.
        """
        self._native.jump(self._label(label), arguments)

    def branch(self, test: str, value: BuiltValue, label: Label, *arguments: BuiltValue) -> None:
        """Jumps to a label if a value passes a test, and otherwise goes on.

        Args:
            test: "true", "false", "is None" or "is not None".
            value: The value to test.
            label: Where to jump, as for `jump`.
            *arguments: Values to carry to the label, as for `jump`.
        """
        self._native.branch((test, value), self._label(label), arguments)

    def next(self, form: Literal["async"] | None, iterator: BuiltValue,
             exhausted: Label | None = None) -> BuiltValue:
        """Takes the next item from an iterator. `for_` and `async_for` do this for you.

        Args:
            form: None for an ordinary iterator, or "async".
            iterator: The very value that `iterate` returned.
            exhausted: The label to jump to if there are no more items. Omit it with "async".

        Returns:
            The item, or with "async" the awaitable that `anext(iterator)` returns.

        Raises:
            TypeError: `exhausted` is missing without "async", or is given with it.
        """
        if (form is None) == (exhausted is None):
            raise TypeError("next takes a label, unless it is async")
        if exhausted is None:
            return self._native.add(KINDS["next"], symbol(form), (iterator,))
        return self._native.next((iterator,), self._label(exhausted))

    def bind(self, label: Label, *arguments: BuiltValue) -> tuple[BuiltValue, ...]:
        """Places a label here, and merges the values that the ways to it carry.

        Args:
            label: The label. It can be placed only once.
            *arguments: The values to use when control falls through to the label. If control cannot
                fall through, and no jump has named the label yet, pass any values: only their
                number matters, and later jumps must carry that many.

        Returns:
            One value for each argument. At run time it comes from whichever way led here.

        Example:
            >>> import types
            >>> f = fg.Builder("either", args=["a", "b"])  # return a or b
            >>> done, a = fg.Label(), f.load_local("a")
            >>> f.branch("true", a, done, a)
            >>> [result] = f.bind(done, f.load_local("b"))
            >>> f.return_(result)
            >>> types.FunctionType(f.to_code(), {})(0, "b")
            'b'
        """
        return self._native.bind(self._label(label), arguments)

    # The result

    def to_code(self) -> CodeType:
        """Optimises, assembles and strictly verifies the code. The builder can still be added to.

        Code that runs off its end returns None.

        Returns:
            A code object, for `types.FunctionType` or, if it is a module, for `exec`.

        Raises:
            BytecodeError: The builder is for another version than the running Python, or the code
                is incomplete, as when a block is still open or a label was never placed.
        """
        return self._native.to_code()

    def to_pyc(self, *, source: str | os.PathLike[str] | None = None) -> bytes:
        """Builds the code as `to_code` does, but as a `.pyc` file, which may be for any version.

        Args:
            source: The path of a source file. The result is stamped with that file's time and size,
                so that `import` accepts it as the file's cached bytecode.

        Returns:
            The bytes of the file.

        Raises:
            BytecodeError: The code is incomplete, or has a constant that a file cannot hold.
            OSError: `source` cannot be found.
        """
        status = None if source is None else os.stat(source)
        return self._native.to_pyc(*((int(status.st_mtime), status.st_size) if status else (0, 0)))
