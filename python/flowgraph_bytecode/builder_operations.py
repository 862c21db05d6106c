"""The methods of Builder that are operations. docs/operations.md has their kinds."""

from typing import Any, Literal, overload

from . import _native
from ._native import BuiltValue as Value
from .instr import checked_number


class _Kinds(dict[str, int]):
    def __missing__(self, name: str) -> int:
        return self.setdefault(name, _native.operation_kind(name))


KINDS = _Kinds()


def symbol(value: str | None) -> str:
    """Converts None to the empty string, which the library takes to mean "no symbol"."""
    return "" if value is None else value


class Operations:
    """The methods of `Builder` that add one operation each.

    A method takes the operation's name or operator first, if it has one, and then the inputs.
    """

    _native: _native.Builder
    _constants: list[object]  # keeps them alive, as the library holds only their addresses

    def load_const(self, value: object) -> Value:
        """Returns `value`, which may be any Python object, as a constant of the code.

        Equal literals become one constant, and any other object keeps its identity. A literal is a
        number, str, bytes, None, `...`, or a tuple, frozenset or slice of literals. Only literals,
        and the class `AssertionError`, can go into a `.pyc` file. Before 3.14, a slice in a tuple
        cannot.
        """
        if value is AssertionError:
            return self._native.add(KINDS["intrinsic"], "AssertionError", ())
        self._constants.append(value)
        return self._native.load_const(value)

    def load_local(self, name: str) -> Value:
        """Returns the variable `name` of this code or of enclosing code, the module included."""
        return self._native.add(KINDS["load_local"], name, ())

    def store_local(self, name: str, value: Value) -> None:
        """Assigns `value` to the variable `name`.

        The variable belongs to this code, unless it is declared `nonlocal_` or `global_`.
        """
        self._native.add(KINDS["store_local"], name, (value,))

    def delete_local(self, name: str) -> None:
        """Deletes the variable `name`, as `del name` does."""
        self._native.add(KINDS["delete_local"], name, ())

    def load_global(self, name: str) -> Value:
        """Returns the global or else the builtin `name`, even if a local has that name."""
        return self._native.add(KINDS["load_global"], name, ())

    def store_global(self, name: str, value: Value) -> None:
        """Assigns `value` to the global `name`, even if a local has that name."""
        self._native.add(KINDS["store_global"], name, (value,))

    def delete_global(self, name: str) -> None:
        """Deletes the global `name`, even if a local has that name."""
        self._native.add(KINDS["delete_global"], name, ())

    def load_name(self, name: str) -> Value:
        """Returns what `name` means in Python: a variable, else a global, else a builtin."""
        return self._native.add(KINDS["load_name"], name, ())

    def store_name(self, name: str, value: Value) -> None:
        """Assigns `value` to the variable `name`. It is the same as `store_local`."""
        self._native.add(KINDS["store_name"], name, (value,))

    def delete_name(self, name: str) -> None:
        """Deletes the variable `name`. It is the same as `delete_local`."""
        self._native.add(KINDS["delete_name"], name, ())

    def load_attr(self, name: str, owner: Value) -> Value:
        """Returns the value of `owner.name`. Private names are not mangled."""
        return self._native.add(KINDS["load_attr"], name, (owner,))

    def store_attr(self, name: str, owner: Value, value: Value) -> None:
        """Performs `owner.name = value`."""
        self._native.add(KINDS["store_attr"], name, (owner, value))

    def delete_attr(self, name: str, owner: Value) -> None:
        """Performs `del owner.name`."""
        self._native.add(KINDS["delete_attr"], name, (owner,))

    def load_item(self, owner: Value, key: Value) -> Value:
        """Returns the value of `owner[key]`."""
        return self._native.add(KINDS["load_item"], "", (owner, key))

    def store_item(self, owner: Value, key: Value, value: Value) -> None:
        """Performs `owner[key] = value`."""
        self._native.add(KINDS["store_item"], "", (owner, key, value))

    def delete_item(self, owner: Value, key: Value) -> None:
        """Performs `del owner[key]`."""
        self._native.add(KINDS["delete_item"], "", (owner, key))

    def load_slice(self, owner: Value, start: Value, stop: Value) -> Value:
        """Returns the value of `owner[start:stop]`.

        For a missing bound, pass `load_const(None)`. For a step, use `load_item` with the result of
        `build("slice", …)`.
        """
        return self._native.add(KINDS["load_slice"], "", (owner, start, stop))

    def store_slice(self, owner: Value, start: Value, stop: Value, value: Value) -> None:
        """Performs `owner[start:stop] = value`."""
        self._native.add(KINDS["store_slice"], "", (owner, start, stop, value))

    def unary(self, operator: str, operand: Value) -> Value:
        """Returns the result of applying `operator` ("-", "+", "~" or "not") to `operand`."""
        return self._native.add(KINDS["unary"], operator, (operand,))

    def binary(self, operator: str, left: Value, right: Value) -> Value:
        """Returns the result of applying `operator`, such as "+", to `left` and `right`.

        An operator such as "+=" may work in place, but does not store the result in a variable.
        """
        return self._native.add(KINDS["binary"], operator, (left, right))

    def compare(self, operator: str, left: Value, right: Value) -> Value:
        """Returns the result of comparing `left` with `right`.

        `operator` is "<", "<=", "==", "!=", ">", ">=", "is", "is not", "in" or "not in".
        """
        return self._native.add(KINDS["compare"], operator, (left, right))

    def call(self, function: Value, /, *arguments: Value, **keywords: Value) -> Value:
        """Returns the result of calling `function` with positional `arguments` and `keywords`.

        Each argument is a value of its own, as in `f.call(function, x, sep=y)`. To unpack arguments
        at run time, use `call_star`.
        """
        return self._native.call((function, *arguments, *keywords.values()), keywords)

    def call_star(self, function: Value, iterable: Value, mapping: Value | None = None) -> Value:
        """Returns the result of `function(*iterable, **mapping)`. `mapping` may be omitted."""
        inputs = (function, iterable) if mapping is None else (function, iterable, mapping)
        return self._native.add(KINDS["call"], "*", inputs)

    def build(self, collection: str, *items: Value) -> Value:
        """Returns a new collection of some values.

        Args:
            collection: "tuple", "list", "set", "dict", "slice", "str" or "tuple from list".
            *items: The contents. For "dict", keys and values alternate. "slice" takes the start,
                the stop and optionally the step. "str" takes strings to join. "tuple from list"
                takes the very value that `build("list")` returned, which may have been added to.
        """
        return self._native.add(KINDS["build"], collection, items)

    def append(self, collection: str, target: Value, *added: Value) -> None:
        """Adds one item to a list, a set or a dict.

        Args:
            collection: The type of `target`: "list", "set" or "dict".
            target: The collection to add to.
            *added: The item, or for a dict the key and the value.
        """
        self._native.add(KINDS["append"], collection, (target, *added))

    def extend(self, collection: str, target: Value, source: Value,
               function: Value | None = None) -> None:
        """Adds all items of an iterable or a mapping to a list, a set or a dict.

        Args:
            collection: The type of `target`: "list", "set" or "dict". Or "keywords", to merge into
                a dict from `Builder.build` as `**` does in a call. A repeated key then raises
                `TypeError` at run time.
            target: The collection to add to.
            source: The iterable, or for a dict the mapping.
            function: Only with "keywords": the function that `call_star` will call with the dict.
                The `TypeError` names it.
        """
        inputs = (target, source) if function is None else (target, source, function)
        self._native.add(KINDS["extend"], collection, inputs)

    def unpack(self, count: int, iterable: Value, star: int | None = None) -> tuple[Value, ...]:
        """Unpacks an iterable, as an assignment to several targets does.

        Args:
            count: The number of targets, including a starred one.
            iterable: The value to unpack.
            star: The index of the starred target, which gets a list of the remaining items. For
                `a, *b, c = …`, `count` is 3 and `star` is 1.

        Returns:
            One value for each target.
        """
        index = -1 if star is None else checked_number(star, "star")
        return self._native.unpack(checked_number(count, "count"), (iterable,), index)

    def format(self, conversion: str | None, value: Value,
               specification: Value | None = None) -> Value:
        """Returns a value formatted as a str, like one field of an f-string.

        Args:
            conversion: "!r", "!s", "!a" or None.
            value: The value to format.
            specification: The format specification. At run time it must be a str.
        """
        inputs = (value,) if specification is None else (value, specification)
        return self._native.add(KINDS["format"], symbol(conversion), inputs)

    def import_(self, module: str, level: Value | None = None, names: Value | None = None) -> Value:
        """Imports a module, and returns what `__import__` returns. It assigns no variable.

        Give both `level` and `names`, or neither. With neither it acts like `import a.b`, and
        returns the top-level package.

        Args:
            module: The module's dotted name.
            level: The number of leading dots of a relative import, or 0, as a value.
            names: A tuple of the names after `from … import`, as a value.
        """
        inputs = tuple(part for part in (level, names) if part is not None)
        return self._native.add(KINDS["import"], module, inputs)

    def import_from(self, name: str, module: Value) -> Value:
        """Returns the attribute or submodule `name` of `module`, as `from … import name` finds it.

        `module` is a result of `import_`. In a module, `name` may be "*": the step then assigns all
        public names, and the method returns None.
        """
        return self._native.add(KINDS["import_from"], name, (module,))

    def iterate(self, form: Literal["async"] | None, iterable: Value) -> Value:
        """Returns `iter(iterable)` if `form` is None, or `aiter(iterable)` if it is "async".

        Pass the result to `next`. `for_` and `async_for` do both for you.
        """
        return self._native.add(KINDS["iterate"], symbol(form), (iterable,))

    def match(self, test: str, subject: Value, *parts: Value, positional: int = 0) -> Value:
        """Performs one step of matching a pattern, as in a `match` statement.

        Args:
            test: "len", "mapping", "sequence", "keys" or "class".
            subject: The value that is being matched.
            *parts: For "keys", a tuple of keys that comes straight from `Builder.build` or
                `load_const`. For "class", the class and a constant tuple of the names of its
                keyword patterns. The other tests take none.
            positional: For "class", the number of positional patterns.

        Returns:
            For "len", the subject's length. For "mapping" and "sequence", whether the subject is
            one. For "keys" and "class", a tuple of the extracted values, or None if there is no
            match.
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
        """Tests the exception of an open `except_` block against a type.

        Args:
            form: None to test as `except` does, or "*" to split the exception as `except*` does.
            exception: The `as` target of the `except_` block.
            type: An exception class, or a tuple of classes.

        Returns:
            Whether the exception matches. With "*", two values: the rest and the match.
        """
        if form == "*":
            return self._native.catch_star((exception, type))
        return self._native.add(KINDS["catch"], symbol(form), (exception, type))

    def raise_(self, exception: Value | None = None, cause: Value | None = None) -> None:
        """Performs `raise exception from cause`. `cause` may be omitted.

        With neither argument it raises the exception that is being handled, like a bare `raise`.
        """
        count = 2 if cause is not None else int(exception is not None)
        self._native.add(KINDS["raise"], "", (exception, cause)[:count])

    def return_(self, value: Value | None = None) -> None:
        """Returns `value` from the code, or None if it is omitted, leaving all open blocks.

        A module may return a value too, which `eval` then returns.
        """
        self._native.add(KINDS["return"], "", () if value is None else (value,))

    def yield_(self, value: Value) -> Value:
        """Yields `value`, and returns what is sent in.

        It makes a function a generator, and a coroutine an async generator.
        """
        return self._native.add(KINDS["yield"], "", (value,))

    def yield_from(self, iterable: Value) -> Value:
        """Returns the result of `yield from iterable`. It makes a function a generator."""
        return self._native.add(KINDS["yield_from"], "", (iterable,))

    def await_(self, awaitable: Value) -> Value:
        """Returns the result of `await awaitable`.

        It makes a function a coroutine, and a generator an async generator.
        """
        return self._native.add(KINDS["await"], "", (awaitable,))

    def discard(self, value: Value) -> None:
        """Keeps `value` alive until this point, by counting as a use of it.

        A value is released after its last use, so an unused result needs no `discard`.
        """
        self._native.add(KINDS["discard"], "", (value,))

    def intrinsic(self, name: str, *inputs: Value) -> Value:
        """Performs a step that Python source has no way to spell.

        Args:
            name: The step. "load_build_class" loads `__build_class__`, and "AssertionError" loads
                that class. "setup_annotations" creates the `__annotations__` of a module or class.
                "INTRINSIC_PRINT" shows its input as the interactive prompt does.
            *inputs: One value for "INTRINSIC_PRINT", and none for the others.

        Returns:
            The value that is loaded, or None for the last two steps.
        """
        return self._native.add(KINDS["intrinsic"], name, inputs)

    def pass_(self) -> None:
        """Adds a step that does nothing, so that tracers report the current line."""
        self._native.pass_()
