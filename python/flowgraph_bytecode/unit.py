"""The editor."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from types import CodeType
from typing import Any, Literal, NamedTuple, NoReturn, overload

from . import _native
from .codes import CodeOrFunction, code_of, require_sound
from .errors import BytecodeError, Problem, VerifyError
from .instr import Encoded, Instr, Label, checked_number
from .instruction import Instruction

Code = Iterable[Instr | Instruction | Label]
EdgeName = Literal["fall-through", "jump", "taken", "not-taken", "exhausted", "exception",
                   "return", "raise"]
_EDGES = ("fall-through", "jump", "taken", "not-taken", "exhausted", "exception", "return", "raise")


class Branch(NamedTuple):
    """One of the two ways out of a conditional jump or a loop."""

    instruction: int  # the index of the branch in the code before any edit
    jumps: bool  # for a loop: its iterator is exhausted
    line: int | None
    next_line: int | None


def check_hook(hook: object) -> None:
    if not callable(hook):
        raise TypeError(f"a hook must be callable, not {type(hook).__name__}")


def _call(hook: Callable[..., object] | None, *load_arguments: Instr) -> list[Instr]:
    if hook is None:
        return []
    check_hook(hook)
    return [Instr("LOAD_CONST", hook), Instr("PUSH_NULL"), *load_arguments,
            Instr("CALL", len(load_arguments)), Instr("POP_TOP")]


class Unit(Sequence[Instruction]):
    """The instructions of one code object, open for edits.

    Any place is allowed: where instructions must adjoin or come first, new code goes to the nearest
    safe place. Each edit returns the instructions that it added. One that fails changes nothing.
    An exception in new code goes to the handler of its place, or with `protected=False` leaves the
    function.
    """

    __slots__ = ("_code", "_editor", "_pool", "_labels", "_placed", "_order", "_new_code",
                 "__weakref__")

    def __init__(self, code: CodeOrFunction) -> None:
        self._code = code = code if type(code) is CodeType else code_of(code)
        self._editor = _native.Editor(code)
        # The editor knows a new constant only by its id(), which this keeps valid.
        self._pool: dict[int, object] = {}
        self._labels: dict[Label, int] = {}
        self._placed: set[Label] = set()
        self._order: list[int] | None = None
        self._new_code: list[CodeType] = []

    @classmethod
    def from_code(cls, code: CodeOrFunction) -> "Unit":
        """Opens a code object, or that of a function. The original never changes."""
        return cls(code)

    @property
    def code(self) -> CodeType:
        """The code object that was opened."""
        return self._code

    def to_code(self, strict: bool | None = None) -> CodeType:
        """A new code object, not optimised. The unit stays open.

        Raises VerifyError on an error, and where an edit gives an instruction a value whose kind
        matters and cannot be proved. `strict=True` refuses every warning, and `strict=False` none.
        """
        try:
            result = self._editor.to_code(self._pool, None if strict is None else bool(strict))
        except VerifyError:
            raise
        except BytecodeError as error:
            # The stack or the labels do not add up, so there is no code to verify.
            problem = Problem(str(error), "malformed", "error", str(error), self._code.co_qualname,
                              self._code.co_filename, None, None)
            raise VerifyError(str(error), [problem]) from None
        for code in self._new_code:
            if any(code is constant for constant in result.co_consts):
                require_sound(code, bool(strict))
        return result

    def _positions(self) -> list[int]:
        order = self._order
        if order is None:
            order = self._order = self._editor.order()
        return order

    def _instructions(self, positions: list[int]) -> list[Instruction]:
        editor, pool = self._editor, self._pool
        return [Instruction(editor, pool, at) for at in positions]

    def __len__(self) -> int:
        return len(self._positions())

    @overload
    def __getitem__(self, index: int) -> Instruction: ...

    @overload
    def __getitem__(self, index: slice) -> list[Instruction]: ...

    def __getitem__(self, index: int | slice) -> Instruction | list[Instruction]:
        if isinstance(index, slice):
            return self._instructions(self._positions()[index])
        return Instruction(self._editor, self._pool, self._positions()[index])

    def __iter__(self) -> Iterator[Instruction]:
        """Goes over the instructions as they are now, so the loop may edit."""
        return iter(self._instructions(self._positions()))

    def __reversed__(self) -> Iterator[Instruction]:
        return reversed(self._instructions(self._positions()))

    def __reduce__(self) -> NoReturn:
        raise TypeError("a Unit cannot be copied or pickled: use to_code()")

    def __repr__(self) -> str:
        return f"<Unit {self._code.co_qualname}, {len(self)} instructions>"

    def _at(self, instruction: Instruction) -> int:
        if not isinstance(instruction, Instruction):
            raise TypeError(f"expected one of its instructions, not {type(instruction).__name__}")
        if instruction._editor is not self._editor:
            raise BytecodeError(f"{instruction!r} belongs to another unit than {self!r}")
        return instruction._at

    def _keep(self, constant: object) -> int:
        if (type(constant) is CodeType and id(constant) not in self._pool
                and not any(constant is own for own in self._code.co_consts)):
            self._new_code.append(constant)
        self._pool.setdefault(id(constant), constant)
        return id(constant)

    def _label(self, target: Label | Instruction, placed: dict[Label, int]) -> int:
        if not isinstance(target, Label):
            return self._editor.label_at(self._at(target))
        if target not in placed and target not in self._labels:
            self._labels[target] = self._editor.new_label()
        return placed[target] if target in placed else self._labels[target]

    def _encode(self, code: Code, placed: dict[Label, int]) -> list[Encoded]:
        """Fills in `placed`. A label that an earlier edit placed gets a new place."""
        items: list[Any] = [code] if isinstance(code, (Instr, Instruction)) else list(code)
        for index, item in enumerate(items):
            if isinstance(item, Instr):
                continue
            if isinstance(item, Instruction):
                items[index] = item.copy()
            elif not isinstance(item, Label):
                raise TypeError(f"new code is made of Instr and Label, not {item!r}")
            elif item in self._placed:
                placed[item] = self._editor.new_label()
            else:
                placed[item] = self._label(item, placed)
        encoded: list[Encoded] = []
        for new in items:
            kind = new._kind
            if kind == "constant":
                self._keep(new._value)
                encoded.append(new._encoded)
            elif kind == "label":
                opcode, _, _, location = new._encoded
                encoded.append((opcode, self._label(new._value, placed), None, location))
            elif kind == "pair":
                encoded += [half._encoded for half in new._halves()]
            else:
                encoded.append((-1, placed[new], None, None) if kind == "place" else new._encoded)
        return encoded

    def _edit(self, edit: Callable[..., list[int]], before: tuple[int, ...], code: Code,
              *after: Any) -> list[Instruction]:
        placed: dict[Label, int] = {}
        added = edit(*before, self._encode(code, placed), *after)
        self._order = None
        if placed:
            self._labels.update(placed)
            self._placed.update(placed)
        return self._instructions(added)

    def insert_before(self, instruction: Instruction, code: Code, *, jumps_run_it: bool = True,
                      protected: bool = True) -> list[Instruction]:
        """Jumps and exceptions that lead to `instruction` run `code` too, if `jumps_run_it`."""
        return self._edit(self._editor.insert_before, (self._at(instruction),), code,
                          bool(protected), bool(jumps_run_it))

    def insert_after(self, instruction: Instruction, code: Code, *,
                     protected: bool = True) -> list[Instruction]:
        """`code` runs when `instruction` falls through."""
        return self._edit(self._editor.insert_after, (self._at(instruction),), code,
                          bool(protected))

    def insert_at_entry(self, code: Code) -> list[Instruction]:
        """`code` runs once, when the body starts: for a generator, at the first next()."""
        return self._edit(self._editor.insert_at_entry, (), code)

    def insert_on_edge(self, instruction: Instruction, edge: EdgeName, code: Code, *,
                       protected: bool = True) -> list[Instruction]:
        """`code` runs when control leaves that way; for "exception", on entry to the handler."""
        if edge not in _EDGES:
            raise BytecodeError(f"{edge!r} is no kind of edge: choose from {', '.join(_EDGES)}")
        return self._edit(self._editor.insert_on_edge, (self._at(instruction), _EDGES.index(edge)),
                          code, bool(protected))

    def append(self, code: Code) -> list[Instruction]:
        """Adds code for jumps to reach. It must end in a jump, a return or a raise."""
        return self._edit(self._editor.append, (), code)

    def replace(self, instruction: Instruction, code: Code) -> list[Instruction]:
        """Puts `code` in the place of `instruction`."""
        return self._edit(self._editor.replace, (self._at(instruction),), code)

    def erase(self, instruction: Instruction) -> None:
        """Jumps to `instruction` then lead to what follows it."""
        self.replace(instruction, ())

    def split(self, instruction: Instruction) -> tuple[Instruction, Instruction]:
        """Makes two instructions of one like LOAD_FAST_LOAD_FAST."""
        second = self._editor.split(self._at(instruction))
        self._order = None
        return instruction, Instruction(self._editor, self._pool, second)

    def protect(self, first: Instruction, last: Instruction, handler: Code, *, lasti: bool = False,
                depth: int | None = None) -> list[Instruction]:
        """Puts `first` through `last` under a new handler. Those within come first.

        `handler` finds the exception on the stack, and with `lasti` the raising offset under it.
        It keeps `depth` values below that: by default, all that the range leaves alone.
        """
        return self._edit(self._editor.protect, (self._at(first), self._at(last)), handler,
                          bool(lasti), None if depth is None else checked_number(depth, "depth"))

    def protect_body(self, handler: Code, *, lasti: bool = False) -> list[Instruction]:
        """Like protect(), for all that follows the code at the entry."""
        return self._edit(self._editor.protect_body, (), handler, bool(lasti))

    def add_local(self, name: str) -> None:
        """Adds a local. New code that names one does so by itself."""
        self._editor.add_local(name)

    def add_cell(self, name: str) -> None:
        """Adds a cell. If `name` is a local, its loads and stores become those of the cell."""
        self._editor.add_cell(name)

    def add_free_variable(self, name: str) -> None:
        """The function that runs the code then needs one more cell at the end of its closure."""
        self._editor.add_free_variable(name)

    def hook_lines(self, hook: Callable[[int], object]) -> None:
        """Calls `hook(line)` when control comes to a line from another."""
        check_hook(hook)
        self._editor.hook_lines(self._keep(hook))
        self._order = None

    def hook_branches(self, hook: Callable[[Branch], object]) -> None:
        """Calls `hook(branch)` on each way out of every conditional jump and loop."""
        check_hook(hook)
        for branch in map(Branch._make, self._editor.branches()):
            instruction = Instruction(self._editor, self._pool, branch.instruction)
            if instruction.is_erased:
                continue
            jump: EdgeName = "exhausted" if instruction.name == "FOR_ITER" else "taken"
            self.insert_on_edge(instruction, jump if branch.jumps else "fall-through",
                                _call(hook, Instr("LOAD_CONST", branch)))

    def wrap(self, on_entry: Callable[[], object] | None = None,
             on_return: Callable[[Any], object] | None = None,
             on_exception: Callable[[BaseException], object] | None = None) -> None:
        """Calls hooks when the body starts, with its result, and with what it raises."""
        top = Instr("COPY", 3)
        calls = _call(on_entry), _call(on_return, top), _call(on_exception, top)
        self._editor.wrap(*[self._encode(call, {}) for call in calls])
        self._order = None
