"""Builds a code object from nothing, as CPython's frontend would."""

from collections.abc import Iterable, Iterator
from types import CodeType, SimpleNamespace
from typing import Literal

from . import _native
from .codes import require_sound
from .errors import BytecodeError
from .instr import OPCODES, Instr, Label, checked_number

_FUNCTION, _VARARGS, _VARKEYWORDS = 0x3, 0x4, 0x8
_HAS_DOCSTRING = 0x4000000 if _native.FLAGS_DOCSTRING else 0
_FLAGS = {"module": 0, "function": _FUNCTION, "generator": _FUNCTION | 0x20,
          "coroutine": _FUNCTION | 0x80, "async generator": _FUNCTION | 0x200}


class Try:
    """Code under a handler, which finds the exception on the stack.

    With `lasti` the raising offset lies under that. A jump out of `body` needs a POP_BLOCK first.
    """

    def __init__(self, body: "Iterable[Instr | Label | Try]", handler: Label, *,
                 lasti: bool = False) -> None:
        self._items = [Instr("SETUP_CLEANUP" if lasti else "SETUP_FINALLY", handler),
                       *_flatten(body), Instr("POP_BLOCK")]

    def __repr__(self) -> str:
        return f"Try({self._items[1:-1]!r}, ...)"


def _kind(instr: Instr) -> str:
    return OPCODES[instr.name][2]


def _flatten(code: Iterable[Instr | Label | Try]) -> Iterator[Instr | Label]:
    for item in code:
        if isinstance(item, Try):
            yield from item._items
        elif isinstance(item, Instr) and _kind(item) == "pair":
            for name, variable in zip(_native.halves(OPCODES[item.name][1]), item.value):
                yield Instr(name, variable, positions=item.positions)
        elif isinstance(item, (Instr, Label)):
            yield item
        else:
            raise TypeError(f"new code is made of Instr, Label and Try, not {item!r}")


def _names(names: Iterable[str], what: str) -> list[str]:
    listed = list(names)
    if isinstance(names, str) or not all(isinstance(name, str) for name in listed):
        raise TypeError(f"{what} must be a list of names")
    return listed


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
          first_line: int = 1, fixpoint: bool = False, strict: bool | None = None) -> CodeType:
    """Optimises, assembles and verifies new code, which may use pseudo-ops such as JUMP.

    Without a RESUME 0, it gets the start that its kind needs. An instruction without a line takes
    that of the code that runs before it. A cell is any that is used and is not in `freevars`.
    `strict` is as for Unit.to_code().
    """
    if kind not in _FLAGS:
        raise BytecodeError(f"{kind!r} is no kind of code: choose from {', '.join(_FLAGS)}")
    if not isinstance(doc, str | None):
        raise TypeError(f"doc must be a str, not {type(doc).__name__}")
    items = list(_flatten(code))
    if not any(isinstance(item, Instr) and (item.name, item.value) == ("RESUME", 0)
               for item in items):
        items = _with_start(items, _FLAGS[kind] > _FUNCTION, first_line)
    positional = _names(posonly, "posonly")
    posonly_count = len(positional)
    positional += _names(args, "args")
    keywords, free = _names(kwonly, "kwonly"), _names(freevars, "freevars")
    starred = _names([star for star in (varargs, varkw) if star is not None], "varargs and varkw")
    cells = sorted({item.value for item in items
                    if isinstance(item, Instr) and _kind(item) == "cell"} - set(free))
    tables = _Tables(positional + keywords + starred, cells + free, doc)
    encoded = [(item, tables.label(item) if isinstance(item, Label) else tables.argument(item))
               for item in items]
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
        co_varnames=tables.locals, co_cellvars=cells, co_freevars=free)
    return _native.build(header, encoded, len(tables.labels), bool(fixpoint),
                         None if strict is None else bool(strict))


def _with_start(body: list[Instr | Label], is_generator: bool, line: int) -> list[Instr | Label]:
    resume = Instr("RESUME", 0, line=line)
    if not is_generator:
        return [resume, *body]
    prefix = ([] if _native.LOWERING_ADDS_GENERATOR_PREFIX
              else [Instr("RETURN_GENERATOR", line=line), Instr("POP_TOP", line=line)])
    # As in compiled code, a StopIteration that leaves the body becomes a RuntimeError.
    handler = Label()
    return [*prefix, Instr("SETUP_CLEANUP", handler), resume, *body,
            Instr("LOAD_CONST", None), Instr("RETURN_VALUE"), handler,
            Instr("CALL_INTRINSIC_1", "INTRINSIC_STOPITERATION_ERROR"), Instr("RERAISE", 1)]
