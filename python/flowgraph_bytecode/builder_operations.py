"""The methods of Builder that are operations. docs/operations.md has their kinds."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, overload

from . import _native
from ._native import BuiltValue as Value
from .instr import checked_number

if TYPE_CHECKING:
    from typing import Literal


class _Kinds(dict[str, int]):
    def __missing__(self, name: str) -> int:
        return self.setdefault(name, _native.operation_kind(name))


KINDS = _Kinds()


def symbol(value: str | None) -> str:
    """The library writes no symbol as an empty one."""
    return "" if value is None else value


class Operations:
    """Each takes the name or operator of its kind, if that has one, and then the inputs."""

    _native: _native.Builder
    _constants: list[object]  # the library knows them only by their addresses

    def load_const(self, value: object) -> Value:
        """Any object. Equal literals become one constant, and any other object keeps its identity.

        Only literals, and the class AssertionError, can go into a `.pyc` file.
        """
        if value is AssertionError:
            return self._native.add(KINDS["intrinsic"], "AssertionError", ())
        self._constants.append(value)
        return self._native.load_const(value)

    def load_local(self, name: str) -> Value:
        """A variable of this code, or else of the code around it, the module included."""
        return self._native.add(KINDS["load_local"], name, ())

    def store_local(self, name: str, value: Value) -> None:
        """The variable belongs to this code, unless it is declared `nonlocal_` or `global_`."""
        self._native.add(KINDS["store_local"], name, (value,))

    def delete_local(self, name: str) -> None:
        """`del name`."""
        self._native.add(KINDS["delete_local"], name, ())

    def load_global(self, name: str) -> Value:
        """A global or else a builtin, even if a variable has that name."""
        return self._native.add(KINDS["load_global"], name, ())

    def store_global(self, name: str, value: Value) -> None:
        """Sets a global, even if a variable has that name."""
        self._native.add(KINDS["store_global"], name, (value,))

    def delete_global(self, name: str) -> None:
        """Deletes a global, even if a variable has that name."""
        self._native.add(KINDS["delete_global"], name, ())

    def load_name(self, name: str) -> Value:
        """By Python's rules: a variable if there is one, and otherwise a global or a builtin."""
        return self._native.add(KINDS["load_name"], name, ())

    def store_name(self, name: str, value: Value) -> None:
        """`name = value`, which is the same as `store_local`."""
        self._native.add(KINDS["store_name"], name, (value,))

    def delete_name(self, name: str) -> None:
        """`del name`, which is the same as `delete_local`."""
        self._native.add(KINDS["delete_name"], name, ())

    def load_attr(self, name: str, owner: Value) -> Value:
        """`owner.name`. Private names are not mangled."""
        return self._native.add(KINDS["load_attr"], name, (owner,))

    def store_attr(self, name: str, owner: Value, value: Value) -> None:
        """`owner.name = value`."""
        self._native.add(KINDS["store_attr"], name, (owner, value))

    def delete_attr(self, name: str, owner: Value) -> None:
        """`del owner.name`."""
        self._native.add(KINDS["delete_attr"], name, (owner,))

    def load_item(self, owner: Value, key: Value) -> Value:
        """`owner[key]`."""
        return self._native.add(KINDS["load_item"], "", (owner, key))

    def store_item(self, owner: Value, key: Value, value: Value) -> None:
        """`owner[key] = value`."""
        self._native.add(KINDS["store_item"], "", (owner, key, value))

    def delete_item(self, owner: Value, key: Value) -> None:
        """`del owner[key]`."""
        self._native.add(KINDS["delete_item"], "", (owner, key))

    def load_slice(self, owner: Value, start: Value, stop: Value) -> Value:
        """`owner[start:stop]`. For a step, use `load_item` with a `build("slice", …)`."""
        return self._native.add(KINDS["load_slice"], "", (owner, start, stop))

    def store_slice(self, owner: Value, start: Value, stop: Value, value: Value) -> None:
        """`owner[start:stop] = value`."""
        self._native.add(KINDS["store_slice"], "", (owner, start, stop, value))

    def unary(self, operator: str, operand: Value) -> Value:
        """`operator` is "-", "+", "~" or "not"."""
        return self._native.add(KINDS["unary"], operator, (operand,))

    def binary(self, operator: str, left: Value, right: Value) -> Value:
        """`operator` is such as "+", or "+=" for the form that may work in place."""
        return self._native.add(KINDS["binary"], operator, (left, right))

    def compare(self, operator: str, left: Value, right: Value) -> Value:
        """`operator` is "<", "<=", "==", "!=", ">", ">=", "is", "is not", "in" or "not in"."""
        return self._native.add(KINDS["compare"], operator, (left, right))

    def call(self, function: Value, /, *arguments: Value, **keywords: Value) -> Value:
        """`function(*arguments, **keywords)`, with each argument a value of its own."""
        return self._native.call((function, *arguments, *keywords.values()), keywords)

    def call_star(self, function: Value, iterable: Value, mapping: Value | None = None) -> Value:
        """`function(*iterable, **mapping)`."""
        inputs = (function, iterable) if mapping is None else (function, iterable, mapping)
        return self._native.add(KINDS["call"], "*", inputs)

    def build(self, collection: str, *items: Value) -> Value:
        """A new "tuple", "list", "set", "slice", "dict" or "str", or a "tuple from list".

        A dict takes keys and values in turn, and a str joins strings. "tuple from list" takes the
        very value that `build("list")` gave, which may have been added to since.
        """
        return self._native.add(KINDS["build"], collection, items)

    def append(self, collection: str, target: Value, *added: Value) -> None:
        """Adds an item to a "list" or a "set", or a key and a value to a "dict"."""
        self._native.add(KINDS["append"], collection, (target, *added))

    def extend(self, collection: str, target: Value, source: Value,
               function: Value | None = None) -> None:
        """Adds all of `source` to a "list", a "set" or a "dict".

        With "keywords", `target` is a dict from `build` that is meant for a `call_star` of
        `function`. A key that it has already is then a TypeError, which names that function.
        """
        inputs = (target, source) if function is None else (target, source, function)
        self._native.add(KINDS["extend"], collection, inputs)

    def unpack(self, count: int, iterable: Value, star: int | None = None) -> tuple[Value, ...]:
        """The values of `count` targets. The one at index `star` is a list of what is left."""
        index = -1 if star is None else checked_number(star, "star")
        return self._native.unpack(checked_number(count, "count"), (iterable,), index)

    def format(self, conversion: str | None, value: Value,
               specification: Value | None = None) -> Value:
        """A field of an f-string. `conversion` is "!r", "!s", "!a" or None.

        The specification must turn out to be a str.
        """
        inputs = (value,) if specification is None else (value, specification)
        return self._native.add(KINDS["format"], symbol(conversion), inputs)

    def import_(self, module: str, level: Value | None = None, names: Value | None = None) -> Value:
        """As `__import__`. Give both `level` and `names`, or neither for a plain `import a.b`."""
        inputs = tuple(part for part in (level, names) if part is not None)
        return self._native.add(KINDS["import"], module, inputs)

    def import_from(self, name: str, module: Value) -> Value:
        """An attribute or a submodule. With "*", in a module, it binds all, and has no value."""
        return self._native.add(KINDS["import_from"], name, (module,))

    def iterate(self, form: Literal["async"] | None, iterable: Value) -> Value:
        """`iter(iterable)`, or with "async" `aiter(iterable)`. `for_` does this by itself."""
        return self._native.add(KINDS["iterate"], symbol(form), (iterable,))

    def match(self, test: str, subject: Value, *parts: Value, positional: int = 0) -> Value:
        """One step of matching a pattern.

        "len" gives the subject's length, and "mapping" and "sequence" whether it is one. "keys"
        takes a tuple of keys. "class" takes the class and a constant tuple of keyword names, and
        `positional` counts its other parts. These two give a tuple of the parts' values, or None.
        """
        if test != "class":
            return self._native.add(KINDS["match"], test, (subject, *parts))
        if len(parts) != 2:
            raise TypeError("a class pattern takes the subject, the class and a tuple of names")
        return self._native.match_class(checked_number(positional, "positional"), (subject, *parts))

    @overload
    def catch(self, form: None, exception: Value, type: Value) -> Value: ...
    @overload
    def catch(self, form: Literal["*"], exception: Value, type: Value) -> tuple[Value, Value]: ...

    def catch(self, form: str | None, exception: Value, type: Value) -> Any:
        """Whether the exception of an open `except_` matches; with "*", the rest and the match."""
        if form == "*":
            return self._native.catch_star((exception, type))
        return self._native.add(KINDS["catch"], symbol(form), (exception, type))

    def raise_(self, exception: Value | None = None, cause: Value | None = None) -> None:
        """`raise exception from cause`. With neither, it raises again what is being handled."""
        count = 2 if cause is not None else int(exception is not None)
        self._native.add(KINDS["raise"], "", (exception, cause)[:count])

    def return_(self, value: Value | None = None) -> None:
        """Leaves all open blocks, and returns. A module may return a value too, for `eval`."""
        self._native.add(KINDS["return"], "", () if value is None else (value,))

    def yield_(self, value: Value) -> Value:
        """Gives what is sent in. It makes a function a generator, or an async generator."""
        return self._native.add(KINDS["yield"], "", (value,))

    def yield_from(self, iterable: Value) -> Value:
        """Gives what the iterable returns. It makes a function a generator."""
        return self._native.add(KINDS["yield_from"], "", (iterable,))

    def await_(self, awaitable: Value) -> Value:
        """Gives the result. It makes a function a coroutine, or an async generator."""
        return self._native.add(KINDS["await"], "", (awaitable,))

    def discard(self, value: Value) -> None:
        """Counts as a use, and so keeps the value until here. An unused value goes by itself."""
        self._native.add(KINDS["discard"], "", (value,))

    def intrinsic(self, name: str, *inputs: Value) -> Value:
        """A step that no source can name.

        "load_build_class" gives `__build_class__`, and "AssertionError" that class.
        "setup_annotations" makes the `__annotations__` of a module or class, and "INTRINSIC_PRINT"
        shows its input as the prompt does. Those two have no value.
        """
        return self._native.add(KINDS["intrinsic"], name, inputs)

    def pass_(self) -> None:
        """Does nothing, but tracers report its line."""
        self._native.pass_()
