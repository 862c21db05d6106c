"""The editor."""

from __future__ import annotations

from collections.abc import Sequence
from types import CodeType

from . import _native
from .codes import code_of
from .errors import BytecodeError
from .instr import checked_number
from .instruction import Instruction
from .operations import LineStart, Operation, Readable
from .records import Branch
from .source import Source

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterable, Iterator
    from typing import Any, Literal, NoReturn, overload

    from .codes import CodeOrFunction
    from .instr import Instr, Label

    Code = Source | Instr | Instruction | Iterable[Source | Instr | Instruction | Label]
    Place = Instruction | Operation
    Hook = Callable[[Any], object] | Source | None
    EdgeName = Literal["fall-through", "jump", "taken", "not-taken", "exhausted", "exception",
                       "return", "raise"]
else:
    globals()["overload"] = lambda function: function

_EDGES = ("fall-through", "jump", "taken", "not-taken", "exhausted", "exception", "return", "raise")


def check_hook(hook: object) -> None:
    if not callable(hook):
        raise TypeError(f"a hook must be callable, not {type(hook).__name__}")


def checked_lines(lines: Iterable[int] | None) -> list[int] | None:
    return None if lines is None else [checked_number(line, "a line") for line in lines]


class Unit(Readable, Sequence[Instruction]):
    """The instructions of one code object, open for edits.

    A place is an instruction or an operation. Any is allowed: where instructions must adjoin or
    come first, new code goes to the nearest safe place. Each edit returns the instructions that it
    added. One that fails changes nothing, except that after MemoryError the unit may refuse further
    use. An exception in new code goes where that of a statement at its place would, or with
    `protected=False` leaves the function.
    """

    __slots__ = ("_code", "__weakref__")

    def __init__(self, code: CodeOrFunction) -> None:
        self._code = code = code if type(code) is CodeType else code_of(code)
        self._editor = _native.Editor(code)

    @classmethod
    def from_code(cls, code: CodeOrFunction) -> Unit:
        """Opens a code object, or that of a function. The original never changes."""
        return cls(code)

    @property
    def code(self) -> CodeType:
        """The code object that was opened."""
        return self._code

    def to_code(self, strict: bool | None = None) -> CodeType:
        """A new code object, not optimised. The unit stays open.

        Raises VerifyError on an error, and on a warning that can crash unless the opened code had
        it already. `strict=True` refuses every warning, and `strict=False` none.
        """
        return self._editor.to_code(None if strict is None else bool(strict))

    def line_starts(self) -> list[LineStart]:
        """Where control comes to a line from another, in the code as it was opened."""
        return self._editor.line_starts()

    def at_offset(self, offset: int) -> Instruction:
        """The instruction that holds this byte of the opened code, such as a frame's `f_lasti`."""
        return self._editor.at_offset(checked_number(offset, "an offset"))

    def __len__(self) -> int:
        return self._editor.size()

    @overload
    def __getitem__(self, index: int) -> Instruction: ...

    @overload
    def __getitem__(self, index: slice) -> list[Instruction]: ...

    def __getitem__(self, index: int | slice) -> Instruction | list[Instruction]:
        indices = range(len(self))
        if isinstance(index, slice):
            return [self._editor.instruction(each) for each in indices[index]]
        try:
            found = indices[index]
        except IndexError:
            raise IndexError(f"no instruction {index}: the unit has {len(self)}") from None
        return self._editor.instruction(found)

    def __iter__(self) -> Iterator[Instruction]:
        """Goes over the instructions as they are now, so the loop may edit."""
        return self._editor.iterate()

    def __reversed__(self) -> Iterator[Instruction]:
        return reversed(list(self))

    def __reduce__(self) -> NoReturn:
        raise TypeError("a Unit cannot be copied or pickled: use to_code()")

    def __repr__(self) -> str:
        return f"<Unit {self._code.co_qualname}, {len(self)} instructions>"

    def __str__(self) -> str:
        """The instructions as they now stand, sound or not. New ones are marked with a +."""
        rows, last = [f"unit {self._code.co_qualname}"], -1
        for instruction in self:
            line, handler = instruction.line, instruction.handler
            shown = "" if line == last else "--" if line is None else line
            mark = "+" if instruction.offset is None else " "
            rows.append(f"{shown:>5} {mark}#{instruction._at:<4} {instruction._describe()}"
                        + ("" if handler is None else f"  (handler #{handler._at})"))
            last = -1 if line is None else line
        return "\n".join(rows)

    def insert_before(self, instruction: Place | LineStart, code: Code, *,
                      jumps_run_it: bool = True, protected: bool = True) -> list[Instruction]:
        """Jumps and exceptions that lead to the place run `code` too, if `jumps_run_it`."""
        return self._editor.insert_before(instruction, code, bool(protected), bool(jumps_run_it))

    def insert_after(self, instruction: Place, code: Code, *,
                     protected: bool = True) -> list[Instruction]:
        """`code` runs when control goes on from the place, and does not jump."""
        return self._editor.insert_after(instruction, code, bool(protected))

    def insert_at_entry(self, code: Code) -> list[Instruction]:
        """`code` runs once, when the body starts: for a generator, at the first next()."""
        return self._editor.insert_at_entry(code)

    def insert_on_edge(self, instruction: Place, edge: EdgeName, code: Code, *,
                       protected: bool = True) -> list[Instruction]:
        """`code` runs when control leaves that way; for "exception", on entry to the handler."""
        if edge not in _EDGES:
            raise BytecodeError(f"{edge!r} is no kind of edge: choose from {', '.join(_EDGES)}")
        return self._editor.insert_on_edge(instruction, _EDGES.index(edge), code, bool(protected))

    def append(self, code: Code) -> list[Instruction]:
        """Adds code for jumps to reach. It must end in a jump, a return or a raise."""
        return self._editor.append(code)

    def replace(self, instruction: Place, code: Code) -> list[Instruction]:
        """Puts `code` there instead. For an operation, a `Source` must assign each output."""
        return self._editor.replace(instruction, code)

    def erase(self, instruction: Place) -> None:
        """Jumps to the place then lead to what follows it."""
        self.replace(instruction, ())

    def invert_branch(self, branch: Operation) -> None:
        """The branch jumps when it would not have, and the other way round."""
        self._editor.change_branch(branch, None)

    def decide_branch(self, branch: Operation, jumps: bool | Source) -> None:
        """The branch always jumps, or never. It still tests its value.

        A `Source` decides each time: `Wrapped.VALUE` is whether the branch is about to jump, and
        the text may assign to it.
        """
        if not isinstance(jumps, (bool, Source)):
            raise TypeError(f"`jumps` must be a bool or a Source, not {type(jumps).__name__}")
        self._editor.change_branch(branch, jumps)

    def split(self, instruction: Instruction) -> tuple[Instruction, Instruction]:
        """Makes two instructions of one like LOAD_FAST_LOAD_FAST."""
        return instruction, self._editor.split(instruction)

    def protect(self, first: Place, last: Place, handler: Code, *, lasti: bool = False,
                depth: int | None = None) -> list[Instruction]:
        """Puts `first` through `last` under a new handler. Those within come first.

        A `Source` runs as an `except:` clause that ends in `raise`. Other code finds the exception
        on the stack, and with `lasti` the raising offset under it. The handler keeps `depth`
        values below that: by default, all that the range leaves alone.
        """
        return self._editor.protect(first, last, handler, bool(lasti),
                                    None if depth is None else checked_number(depth, "depth"))

    def protect_body(self, handler: Code, *, lasti: bool = False) -> list[Instruction]:
        """Like protect(), for all that follows the code at the entry."""
        return self._editor.protect_body(handler, bool(lasti))

    def add_local(self, name: str) -> None:
        """Adds a local. An `Instr` that names one does so by itself."""
        self._editor.add_local(name)

    def add_cell(self, name: str) -> None:
        """Adds a cell. If `name` is a local, its loads and stores become those of the cell."""
        self._editor.add_cell(name)

    def add_free_variable(self, name: str) -> None:
        """The function that runs the code then needs one more cell at the end of its closure."""
        self._editor.add_free_variable(name)

    def hook_lines(self, hook: Callable[[int], object], *,
                   lines: Iterable[int] | None = None) -> None:
        """Calls `hook(line)` when control comes to a line from another, or to one of `lines`."""
        check_hook(hook)
        self._editor.hook_lines(hook, checked_lines(lines))

    def hook_branches(self, hook: Callable[[Branch], object]) -> None:
        """Calls `hook(branch)` on each way out of every conditional jump and loop."""
        check_hook(hook)
        self._editor.hook_branches(hook)

    def wrap(self, on_entry: Callable[[], object] | Source | None = None, on_return: Hook = None,
             on_exception: Hook = None, *, on_yield: Hook = None, on_resume: Hook = None) -> None:
        """Runs hooks when the body starts, returns, raises, suspends and goes on again.

        A callable gets the result, the exception, what is yielded, or what is sent. A `Source` can
        be bound to the members of `Wrapped`. A generator or coroutine starts at its first step.
        """
        parts = (on_entry, on_return, on_exception, on_yield, on_resume)
        for part in parts:
            if part is not None and not isinstance(part, Source):
                check_hook(part)
        self._editor.wrap(parts)
