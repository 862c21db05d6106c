"""Builds a code object from raw instructions, as CPython's frontend writes them."""

import re
from collections.abc import Iterable, Iterator
from types import CodeType, SimpleNamespace
from typing import Literal

from . import _native
from .codes import require_sound
from .errors import BytecodeError, VerifyError
from .instr import OPCODES, Instr, Label, checked_names, checked_number

_FUNCTION, _VARARGS, _VARKEYWORDS = 0x3, 0x4, 0x8
_HAS_DOCSTRING = 0x4000000 if _native.FLAGS_DOCSTRING else 0
_FLAGS = {"module": 0, "function": _FUNCTION, "generator": _FUNCTION | 0x20,
          "coroutine": _FUNCTION | 0x80, "async generator": _FUNCTION | 0x200}


class Try:
    """A range of raw instructions under an exception handler, as an item for `build`.

    A jump out of the body needs a `POP_BLOCK` instruction before it.

    Args:
        body: The `Instr`, `Label` and nested `Try` items that the handler covers.
        handler: The label where the handler starts. It finds the exception on top of the stack.
        lasti: Whether the offset of the raising instruction lies under the exception, as
            `RERAISE 1` needs.

    Raises:
        TypeError: An item of `body` has another type.

    Example:
        >>> import types
        >>> failed = fg.Label()
        >>> code = fg.build([
        ...     fg.Try([fg.Instr("LOAD_FAST", "x"), fg.Instr("UNARY_NEGATIVE")], failed),
        ...     fg.Instr("RETURN_VALUE"),
        ...     failed, fg.Instr("RETURN_VALUE"),  # returns the exception
        ... ], args=["x"])
        >>> negate = types.FunctionType(code, {})
        >>> negate(5), type(negate("five"))
        (-5, <class 'TypeError'>)
    """

    def __init__(self, body: "Iterable[Instr | Label | Try]", handler: Label, *,
                 lasti: bool = False) -> None:
        setup = Instr("SETUP_CLEANUP" if lasti else "SETUP_FINALLY", handler)
        self._items: list[_Placed] = [((), setup), *_flatten(body), ((), Instr("POP_BLOCK"))]

    def __repr__(self) -> str:
        return f"Try({[item for _, item in self._items[1:-1]]!r}, ...)"


# An item with its index in the caller's list, and then those in the bodies of nested Try items.
_Placed = tuple[tuple[int, ...], Instr | Label]


def _kind(instr: Instr) -> str:
    return OPCODES[instr.name][2]


def _flatten(code: Iterable[Instr | Label | Try]) -> Iterator[_Placed]:
    for index, item in enumerate(code):
        if isinstance(item, Try):
            yield from (((index, *path), inner) for path, inner in item._items)
        elif isinstance(item, Instr) and _kind(item) == "pair":
            for name, variable in zip(_native.halves(OPCODES[item.name][1]), item.value):
                yield (index,), Instr(name, variable, positions=item.positions)
        elif isinstance(item, (Instr, Label)):
            yield (index,), item
        else:
            raise TypeError(f"new code is made of Instr, Label and Try, not {item!r}")


def _place(path: tuple[int, ...]) -> str:
    return ".".join(map(str, path))


def _check_labels(name: str, items: list[_Placed]) -> None:
    bound: dict[Label, tuple[int, ...]] = {}
    for path, item in items:
        if isinstance(item, Label) and bound.setdefault(item, path) is not path:
            raise BytecodeError(f"unit {name!r}: {item!r} is bound twice, as items "
                                f"{_place(bound[item])} and {_place(path)}")
    for path, item in items:
        if isinstance(item, Instr) and _kind(item) == "label" and item.value not in bound:
            raise BytecodeError(f"unit {name!r}, instruction {_place(path)} ({item.name}): "
                                f"{item.value!r} is not bound")


def _in_callers_terms(error: BytecodeError, paths: list[tuple[int, ...] | None]) -> None:
    """Renumbers the instructions that the error cites to match the caller's list.

    `paths` has each instruction's indices in that list, or None for an instruction that we added.
    """
    def renumbered(text: str) -> str:
        def place(cited: re.Match[str]) -> str:
            path = paths[int(cited[1])] if int(cited[1]) < len(paths) else None
            return "an added instruction" if path is None else f"instruction {_place(path)}"

        return "\n".join(line.replace(", instruction ", ", optimised instruction ")
                         if "(once it is optimised)" in line
                         else re.sub(r"\binstruction (\d+)", place, line)
                         for line in text.split("\n"))

    error.args = (renumbered(str(error)),)
    if isinstance(error, VerifyError):
        for index, problem in enumerate(error.problems):
            path = None if problem.instruction is None else paths[problem.instruction]
            error.problems[index] = problem._replace(
                message=renumbered(problem.message), instruction=path and path[0],
                cause=problem.cause if path is None else renumbered(problem.cause))


class _Tables:
    """Numbers the operands in the order of their first use."""

    def __init__(self, parameters: list[str], cells: list[str], doc: str | None) -> None:
        self.locals = {name: index for index, name in enumerate(parameters)}
        if len(self.locals) < len(parameters):
            raise BytecodeError(f"a parameter comes twice in {parameters}")
        self.cells = {name: index for index, name in enumerate(cells)}
        self.names: dict[str, int] = {}
        self.labels: dict[Label, int] = {}
        # Without a flag, a str that came first would be taken for the docstring.
        self.consts: list[object] = [] if doc is None and _HAS_DOCSTRING else [doc]
        self._const_indices = {id(constant): 0 for constant in self.consts}

    def label(self, label: object) -> int:
        if not isinstance(label, Label):
            raise TypeError(f"a jump in new code leads to a Label, not to {label!r}")
        return self.labels.setdefault(label, len(self.labels))

    def argument(self, instr: Instr) -> int:
        kind, value = _kind(instr), instr.value
        if kind == "constant":
            index = self._const_indices.setdefault(id(value), len(self.consts))
            if index == len(self.consts):
                self.consts.append(value)
            return index
        if kind == "name":
            index = self.names.setdefault(value, len(self.names))
            return index << OPCODES[instr.name][3] | instr.flags
        if kind == "local":
            return self.locals.setdefault(value, len(self.locals))
        if kind == "cell":
            return self.cells[value]
        return self.label(value) if kind == "label" else value or 0


def build(code: Iterable[Instr | Label | Try], name: str = "<built>", *,
          args: Iterable[str] = (), posonly: Iterable[str] = (), kwonly: Iterable[str] = (),
          varargs: str | None = None, varkw: str | None = None, freevars: Iterable[str] = (),
          kind: Literal["function", "generator", "coroutine", "async generator",
                        "module"] = "function",
          doc: str | None = None, qualname: str | None = None, filename: str = "<built>",
          first_line: int = 1, fixpoint: bool = False, strict: bool | None = None,
          hidden: Iterable[str] = ()) -> CodeType:
    """Makes a code object from raw instructions, which it optimises, assembles and verifies.

    The opcodes are those of the running Python, and may be pseudo-ops such as `JUMP`. `Builder`
    does the same job without opcodes, for every version. See docs/raw-instructions.md.

    Some things are filled in. Code without a `RESUME 0` gets the opening instructions that its kind
    needs. A branch or a `UNARY_NOT` that needs a bool gets the `TO_BOOL` that it lacks. An
    instruction without a line takes the line of the code that runs before it. A variable that is
    used as a cell, and is not in `freevars`, becomes a cell variable.

    Args:
        code: The `Instr`, `Label` and `Try` items, in order.
        name: The code's `co_name`.
        args: The names of the ordinary parameters.
        posonly: The names of the positional-only parameters, which come before `args`.
        kwonly: The names of the keyword-only parameters.
        varargs: The name of the `*args` parameter, if there is one.
        varkw: The name of the `**kwargs` parameter, if there is one.
        freevars: The names of the free variables, in the order of the closure.
        kind: "function", "generator", "coroutine", "async generator" or "module".
        doc: The docstring.
        qualname: The code's `co_qualname`. By default it is `name`.
        filename: The file name that tracebacks show.
        first_line: The code's `co_firstlineno`.
        fixpoint: Whether to optimise until nothing changes, which goes further than CPython does.
        strict: Which of the verifier's warnings to refuse. True refuses all, False none, and None
            those that can crash.
        hidden: The names of the locals that only an inlined comprehension binds.

    Returns:
        The new code object.

    Raises:
        BytecodeError: The code is malformed, as when a label is not placed or the stack underflows.
            The message cites an item by its index in `code`: "2.5" is item 5 of the `Try` at
            index 2.
        VerifyError: The verifier finds an error, or a warning that `strict` refuses.

    Example:
        >>> import types
        >>> code = fg.build([
        ...     fg.Instr("LOAD_FAST", "x"), fg.Instr("LOAD_CONST", 2), fg.Instr("BINARY_OP", "*"),
        ...     fg.Instr("RETURN_VALUE"),
        ... ], "double", args=["x"])
        >>> types.FunctionType(code, {})(21)
        42
    """
    if kind not in _FLAGS:
        raise BytecodeError(f"{kind!r} is no kind of code: choose from {', '.join(_FLAGS)}")
    if not isinstance(doc, str | None):
        raise TypeError(f"doc must be a str, not {type(doc).__name__}")
    placed = list(_flatten(code))
    items = [item for _, item in placed]
    positional = checked_names(posonly, "posonly")
    posonly_count = len(positional)
    positional += checked_names(args, "args")
    keywords, free = checked_names(kwonly, "kwonly"), checked_names(freevars, "freevars")
    starred = checked_names([star for star in (varargs, varkw) if star is not None],
                            "varargs and varkw")
    cells = sorted({item.value for item in items
                    if isinstance(item, Instr) and _kind(item) == "cell"} - set(free))
    tables = _Tables(positional + keywords + starred, cells + free, doc)
    encoded = [(item, tables.label(item) if isinstance(item, Label) else tables.argument(item))
               for item in items]
    _check_labels(name, placed)
    hidden = checked_names(hidden, "hidden")
    if unknown := [local for local in hidden if local not in tables.locals]:
        raise BytecodeError(f"unit {name!r}: {unknown[0]!r} is to be hidden, but is no local")
    for constant in tables.consts:
        if type(constant) is CodeType:
            require_sound(constant, bool(strict))
    header = SimpleNamespace(
        co_name=name, co_qualname=name if qualname is None else qualname, co_filename=filename,
        co_firstlineno=checked_number(first_line, "first_line"),
        co_flags=(_FLAGS[kind] | _VARARGS * (varargs is not None)
                  | _VARKEYWORDS * (varkw is not None) | _HAS_DOCSTRING * (doc is not None)),
        co_argcount=len(positional), co_posonlyargcount=posonly_count,
        co_kwonlyargcount=len(keywords), co_consts=tuple(tables.consts), co_names=tables.names,
        co_varnames=tables.locals, co_cellvars=cells, co_freevars=free, hidden=hidden)
    origins: list[int] = []
    try:
        return _native.build(header, encoded, len(tables.labels), bool(fixpoint),
                             None if strict is None else bool(strict), origins)
    except BytecodeError as error:
        paths = [path for path, item in placed if isinstance(item, Instr)]
        _in_callers_terms(error, [None if origin < 0 else paths[origin] for origin in origins])
        raise
