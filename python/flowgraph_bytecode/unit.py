"""`Unit`, the editor for one code object."""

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
    """One code object, opened for reading and editing.

    Find places with `operations`, `blocks` or `line_starts`, make edits, and call `to_code`.
    `rewrite` opens and finishes the units for you, nested code included. A unit is also a sequence
    of its current `Instruction` objects, and `print(unit)` lists them. See docs/rewriting.md.

    The editing methods share these rules:

    - A *place* is an `Operation` or an `Instruction` of this unit. Any place is allowed: where
      instructions must be adjacent or come first, new code goes to the nearest safe position.
    - *New code* is a `Source`, an `Instr`, an `Instruction` to copy, or a list of those and of
      `Label` objects. Code for one place runs in the order in which it was added.
    - An exception in new code goes to the same handler as one from a statement at that place.
    - A place of another unit, or a `Source` that is not allowed at its place, raises
      `BytecodeError`. Mistakes in raw instructions, such as an unbalanced stack, may show only in
      `to_code`.
    - An edit that raises changes nothing. After `MemoryError`, the unit may refuse further use.

    Args:
        code: A code object, or a Python function or method. The original never changes.

    Raises:
        TypeError: `code` is something else, such as a builtin function.
        BytecodeError: The code is malformed.

    Example:
        >>> def greet(name):
        ...     return "hello " + name
        >>> unit = fg.Unit(greet)
        >>> _ = unit.insert_at_entry(fg.Source("name = name.title()"))
        >>> greet.__code__ = unit.to_code()
        >>> greet("ada")
        'hello Ada'
    """

    __slots__ = ("_code", "__weakref__")

    def __init__(self, code: CodeOrFunction) -> None:
        self._code = code = code if type(code) is CodeType else code_of(code)
        self._editor = _native.Editor(code)

    @classmethod
    def from_code(cls, code: CodeOrFunction) -> Unit:
        """Opens `code`, a code object or a function, and returns the unit, as `Unit` does."""
        return cls(code)

    @property
    def code(self) -> CodeType:
        """The original code object, without the edits."""
        return self._code

    def to_code(self, strict: bool | None = None) -> CodeType:
        """Assembles and verifies the edited code, without optimising it. The unit stays open.

        Args:
            strict: Which of the verifier's warnings to refuse. True refuses all, and False none.
                None refuses those that can crash, unless the original code had them already.

        Returns:
            A new code object.

        Raises:
            VerifyError: The verifier finds an error, or a warning that `strict` refuses.
        """
        return self._editor.to_code(None if strict is None else bool(strict))

    def line_starts(self) -> list[LineStart]:
        """Returns the places where control comes to a line from another line.

        They describe the original code, so edits do not change them. One line may start at several
        places, as the line of a `with` statement does. Pass one to `insert_before` to run code at
        the start of its line.
        """
        return self._editor.line_starts()

    def at_offset(self, offset: int) -> Instruction:
        """Finds an instruction by its position in the original bytecode.

        Args:
            offset: A byte offset, such as a frame's `f_lasti`.

        Returns:
            The instruction that contains that byte.

        Raises:
            BytecodeError: The offset is outside the code.
        """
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
        """Iterates over a snapshot of the current instructions, so the loop may edit the unit."""
        return self._editor.iterate()

    def __reversed__(self) -> Iterator[Instruction]:
        return reversed(list(self))

    def __reduce__(self) -> NoReturn:
        raise TypeError("a Unit cannot be copied or pickled: use to_code()")

    def __repr__(self) -> str:
        return f"<Unit {self._code.co_qualname}, {len(self)} instructions>"

    def __str__(self) -> str:
        """Lists the current instructions, even if they are not valid. New ones have a "+"."""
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
        """Inserts code that runs before a place.

        Args:
            instruction: The place: an operation, an instruction or a `LineStart`.
            code: The new code. A `Source` can read and assign the inputs of the operation.
            jumps_run_it: Whether jumps and exceptions that lead to the place run the new code too.
                If false, it runs only when control falls through from the previous instruction.
                It has no effect at a `LineStart`.
            protected: If false, an exception in the new code skips the function's own handlers.

        Returns:
            The instructions that were added.

        Example:
            >>> def shout(text):
            ...     print(text)
            >>> unit = fg.Unit(shout)
            >>> [call] = [op for op in unit.operations() if op.kind == "call"]
            >>> _ = unit.insert_before(call, fg.Source("arg = arg.upper()", arg=call.inputs[1]))
            >>> shout.__code__ = unit.to_code()
            >>> shout("hello")
            HELLO
        """
        return self._editor.insert_before(instruction, code, bool(protected), bool(jumps_run_it))

    def insert_after(self, instruction: Place, code: Code, *,
                     protected: bool = True) -> list[Instruction]:
        """Inserts code that runs when control falls through from a place.

        The code does not run if the place jumps or raises. For those, use `insert_on_edge`.

        Args:
            instruction: The place: an operation or an instruction.
            code: The new code. A `Source` can read and assign the outputs of the operation.
            protected: If false, an exception in the new code skips the function's own handlers.

        Returns:
            The instructions that were added.
        """
        return self._editor.insert_after(instruction, code, bool(protected))

    def insert_at_entry(self, code: Code) -> list[Instruction]:
        """Inserts code that runs once, when the body starts: in a generator, at the first step.

        Args:
            code: The new code.

        Returns:
            The instructions that were added.
        """
        return self._editor.insert_at_entry(code)

    def insert_on_edge(self, instruction: Place, edge: EdgeName, code: Code, *,
                       protected: bool = True) -> list[Instruction]:
        """Inserts code that runs when control leaves a place in one particular way.

        Args:
            instruction: The place: an operation or an instruction.
            edge: The way out: "fall-through", "jump", "taken", "not-taken", "exhausted",
                "exception", "return" or "raise". Code for "exception" runs whenever the place's
                handler is entered, whichever instruction raised. For a "next" operation, "taken"
                means that there are no more items.
            code: The new code. In a `Source`, `Wrapped.VALUE` is the exception on an "exception"
                edge, and the result on a "return" edge.
            protected: If false, an exception in the new code skips the function's own handlers.

        Returns:
            The instructions that were added.

        Raises:
            BytecodeError: The place has no such edge.

        Example:
            >>> def show(items):
            ...     for item in items:
            ...         print(item)
            >>> unit = fg.Unit(show)
            >>> [step] = [op for op in unit.operations() if op.kind == "next"]
            >>> _ = unit.insert_on_edge(step, "taken", fg.Source("print('no more')"))
            >>> show.__code__ = unit.to_code()
            >>> show([7])
            7
            no more
        """
        if edge not in _EDGES:
            raise BytecodeError(f"{edge!r} is no kind of edge: choose from {', '.join(_EDGES)}")
        return self._editor.insert_on_edge(instruction, _EDGES.index(edge), code, bool(protected))

    def append(self, code: Code) -> list[Instruction]:
        """Adds code at the end of the unit, outside every `try`, where only new jumps reach it.

        Args:
            code: The new code. Start it with a `Label` for the jumps to name.

        Returns:
            The instructions that were added.

        Raises:
            BytecodeError: The code does not end in a jump, a return or a raise.
        """
        return self._editor.append(code)

    def replace(self, instruction: Place, code: Code) -> list[Instruction]:
        """Replaces an operation or an instruction with new code.

        Args:
            instruction: The place to replace.
            code: The new code. A `Source` that replaces an operation can read its inputs, and must
                assign each of its outputs unless it always returns or raises.

        Returns:
            The instructions that were added.

        Raises:
            BytecodeError: An output is never assigned, or the operation cannot be replaced. That is
                so for "return", "raise", "iterate" and "catch", for the compiler's own steps such
                as "intrinsic", and for operations that jump, suspend, or open or close a block.

        Example:
            >>> def half(x):
            ...     return x / 2
            >>> unit = fg.Unit(half)
            >>> [op] = [op for op in unit.operations() if op.kind == "binary"]
            >>> a, b = op.inputs
            >>> _ = unit.replace(op, fg.Source("out = a // b", a=a, b=b, out=op.outputs[0]))
            >>> half.__code__ = unit.to_code()
            >>> half(7)
            3
        """
        return self._editor.replace(instruction, code)

    def erase(self, instruction: Place) -> None:
        """Removes an operation or an instruction. Jumps to it then lead to what follows it.

        Nothing makes up for its effect on the stack, so `to_code` fails unless your edits balance.

        Args:
            instruction: The place to remove.

        Raises:
            BytecodeError: It is an operation that `replace` refuses.
        """
        self.replace(instruction, ())

    def invert_branch(self, branch: Operation) -> None:
        """Makes a branch jump exactly when it would not have jumped.

        Args:
            branch: An operation of the kind "branch".

        Raises:
            BytecodeError: The operation is of another kind.

        Example:
            >>> def answer(x):
            ...     return "yes" if x else "no"
            >>> unit = fg.Unit(answer)
            >>> unit.invert_branch(next(op for op in unit.operations() if op.kind == "branch"))
            >>> answer.__code__ = unit.to_code()
            >>> answer(True)
            'no'
        """
        self._editor.change_branch(branch, None)

    def decide_branch(self, branch: Operation, jumps: bool | Source) -> None:
        """Overrides whether a branch jumps. The branch still tests its value.

        `branch.value` is the condition on which the original jumps. So `jumps=True` at a branch on
        "false" acts as if the condition were always false.

        Args:
            branch: An operation of the kind "branch".
            jumps: True to always jump, False to never jump, or a `Source` that decides each time.
                In the `Source`, a name bound to `Wrapped.VALUE` says whether the branch is about to
                jump, and assigning to that name changes the decision.

        Raises:
            BytecodeError: The operation is of another kind.
        """
        if not isinstance(jumps, (bool, Source)):
            raise TypeError(f"`jumps` must be a bool or a Source, not {type(jumps).__name__}")
        self._editor.change_branch(branch, jumps)

    def split(self, instruction: Instruction) -> tuple[Instruction, Instruction]:
        """Splits a superinstruction, such as `LOAD_FAST_LOAD_FAST`, into its two halves.

        Args:
            instruction: The superinstruction. It becomes the first half.

        Returns:
            The two instructions, in their order.

        Raises:
            BytecodeError: It is not a superinstruction. Python 3.11 and 3.12 have none.
        """
        return instruction, self._editor.split(instruction)

    def protect(self, first: Place, last: Place, handler: Code, *, lasti: bool = False,
                depth: int | None = None) -> list[Instruction]:
        """Puts a range of code under a new exception handler, like a `try` around it.

        Handlers inside the range get an exception first, and the new one gets what they raise.

        Args:
            first: The first operation or instruction of the range.
            last: The last one, which is included.
            handler: The handler's code. A `Source` runs like an `except:` clause that ends in
                `raise`, with the exception in `Wrapped.VALUE`. Raw instructions find the exception
                on top of the stack, and must end in a jump, a return or a raise.
            lasti: Whether the offset of the raising instruction lies under the exception, as
                `RERAISE 1` needs.
            depth: How many values the handler keeps on the stack below those. By default it keeps
                all that the range does not touch.

        Returns:
            The instructions that were added.

        Raises:
            BytecodeError: `last` comes before `first`, or the handler runs off its end.

        Example:
            >>> def divide(a, b):
            ...     return a / b
            >>> unit = fg.Unit(divide)
            >>> [op] = [op for op in unit.operations() if op.kind == "binary"]
            >>> _ = unit.protect(op, op, fg.Source("return type(error)", error=fg.Wrapped.VALUE))
            >>> divide.__code__ = unit.to_code()
            >>> divide(1, 0)
            <class 'ZeroDivisionError'>
        """
        return self._editor.protect(first, last, handler, bool(lasti),
                                    None if depth is None else checked_number(depth, "depth"))

    def protect_body(self, handler: Code, *, lasti: bool = False) -> list[Instruction]:
        """Puts the whole body under a new exception handler.

        Code from `insert_at_entry` comes before the body, and is not covered.

        Args:
            handler: The handler's code, as for `protect`.
            lasti: Whether the offset of the raising instruction lies under the exception.

        Returns:
            The instructions that were added.
        """
        return self._editor.protect_body(handler, bool(lasti))

    def add_local(self, name: str) -> None:
        """Adds a local variable, unless it exists. An `Instr` that names a local does this itself.

        Args:
            name: The variable's name.

        Raises:
            BytecodeError: The name is that of a free variable.
        """
        self._editor.add_local(name)

    def add_cell(self, name: str) -> None:
        """Adds a cell variable, which nested functions can capture.

        Args:
            name: The variable's name. If it is a local already, its loads and stores become those
                of the cell.

        Raises:
            BytecodeError: The name is that of a free variable.
        """
        self._editor.add_cell(name)

    def add_free_variable(self, name: str) -> None:
        """Adds a free variable, unless it exists.

        A function that runs the new code needs one more cell at the end of its closure.

        Args:
            name: The variable's name.

        Raises:
            BytecodeError: The name is that of a local or a cell.
        """
        self._editor.add_free_variable(name)

    def hook_lines(self, hook: Callable[[int], object], *,
                   lines: Iterable[int] | None = None) -> None:
        """Makes the code call a hook whenever control moves to another line.

        Args:
            hook: Called as `hook(line)` before the line runs.
            lines: The line numbers that call the hook. By default all do.

        Raises:
            TypeError: `hook` is not callable.
        """
        check_hook(hook)
        self._editor.hook_lines(hook, checked_lines(lines))

    def hook_branches(self, hook: Callable[[Branch], object]) -> None:
        """Makes the code call a hook on each way out of every conditional jump and loop.

        Args:
            hook: Called as `hook(branch)`, where `branch` is the `Branch` that was taken.

        Raises:
            TypeError: `hook` is not callable.
        """
        check_hook(hook)
        self._editor.hook_branches(hook)

    def wrap(self, on_entry: Callable[[], object] | Source | None = None, on_return: Hook = None,
             on_exception: Hook = None, *, on_yield: Hook = None, on_resume: Hook = None) -> None:
        """Adds hooks that run when the body starts, returns, raises, suspends or resumes.

        Each hook is a callable, a `Source` or None. The result of a callable is ignored. A `Source`
        can be bound to the members of `Wrapped`, and so replace the value or keep state for the
        call. `on_exception` does not see what `on_entry` or `on_return` raises.

        Args:
            on_entry: Called without arguments when the body starts. A generator or coroutine starts
                at its first step.
            on_return: Called with the result.
            on_exception: Called with the exception that leaves the body, which then propagates.
            on_yield: Called with the value that a generator or coroutine yields.
            on_resume: Called with the value that is sent in, or with None after `throw()`.

        Raises:
            TypeError: A hook is not a callable, a `Source` or None.
            BytecodeError: A `Source` reads a member of `Wrapped` that its hook does not have.

        Example:
            >>> def add(a, b=2):
            ...     return a + b
            >>> unit = fg.Unit(add)
            >>> names = dict(args=fg.Wrapped.ARGUMENTS, saved=fg.Wrapped.STATE,
            ...              out=fg.Wrapped.VALUE)
            >>> unit.wrap(on_entry=fg.Source.isolated("saved = args", **names),
            ...           on_return=fg.Source.isolated("out = saved, out", **names))
            >>> add.__code__ = unit.to_code()
            >>> add(1)
            ({'a': 1, 'b': 2}, 3)
        """
        parts = (on_entry, on_return, on_exception, on_yield, on_resume)
        for part in parts:
            if part is not None and not isinstance(part, Source):
                check_hook(part)
        self._editor.wrap(parts)
