"""The variables of one call, and what is worked out once for its code."""

from __future__ import annotations

import os
from collections import defaultdict
from collections.abc import Callable, Generator, MutableMapping
from dataclasses import dataclass
from types import CellType, CodeType, FunctionType, TracebackType
from typing import Any

import flowgraph_bytecode as fg

HERE = os.path.dirname(__file__)
# The file name of the code that the interpreter compiles for itself.
GENERATED = os.path.join(HERE, "<generated>")


def drop_own_frames(error: BaseException) -> TracebackType | None:
    """Takes the interpreter's own frames off the traceback, and gives the rest."""
    rest = error.__traceback__
    while rest is not None and os.path.dirname(rest.tb_frame.f_code.co_filename) == HERE:
        rest = rest.tb_next
    return error.with_traceback(rest).__traceback__


class Outcome:
    """A value or an exception. A generator could not raise StopIteration, but it can return it."""

    def __init__(self, value: Any = None, error: BaseException | None = None) -> None:
        self.value, self.error = value, error
        self.links = (None, None) if error is None else (error.__context__, drop_own_frames(error))

    def restore(self) -> None:
        """Undoes what raising the exception once more has done to it."""
        assert self.error is not None
        self.error.__context__, self.error.__traceback__ = self.links

    def get(self) -> Any:
        if self.error is None:
            return self.value
        try:
            raise self.error
        except BaseException:
            self.restore()
            raise


@dataclass
class Yielded:
    """What the code itself yields, as opposed to what an `await` or a `yield from` passes on."""
    value: Any


Running = Generator[Any, Outcome, Outcome]


class Plan:
    """The blocks of a code object, and when each value is dead, so that it is released in time."""

    def __init__(self, code: CodeType) -> None:
        self.unit = fg.Unit(code)
        self.blocks = self.unit.blocks()
        self.operations = {block: block.operations for block in self.blocks}
        self.live: dict[fg.OperationBlock, set[fg.Value]] = {block: set() for block in self.blocks}
        self.last_uses: dict[fg.Operation, set[fg.Value]] = {}
        while any([self.update(block) for block in reversed(self.blocks)]):
            pass

    def needed_by(self, edge: fg.BlockEdge) -> set[fg.Value]:
        return self.live[edge.target] - set(edge.target.parameters) | set(edge.arguments)

    def update(self, block: fg.OperationBlock) -> bool:
        """Gives whether the block has turned out to need more values."""
        kept = set()
        if block.handler is not None:
            kept = self.needed_by(block.handler) - {block.handler.arguments[-1]}
        live = kept.union(*map(self.needed_by, block.edges))
        for op in reversed(block.operations):
            inputs = set(op.inputs + op.hidden_inputs)
            self.last_uses[op] = inputs - live
            live = live - set(op.outputs + op.hidden_outputs) | inputs
        has_grown = live != self.live[block]
        self.live[block] = live
        return has_grown


PLANS: dict[int, Plan] = {}


def plan_of(code: CodeType) -> Plan:
    return PLANS.get(id(code)) or PLANS.setdefault(id(code), Plan(code))


def empty_generator() -> Generator[None, None, None]:
    yield


class Frame:
    """Every variable is a cell here, whether or not another function shares it."""

    def __init__(self, code: CodeType, globals: dict[str, Any],
                 namespace: MutableMapping[str, Any] | None,
                 walk: Callable[[Frame], Running]) -> None:
        self.code, self.globals, self.namespace, self.walk = code, globals, namespace, walk
        self.plan = plan_of(code)
        self.cells: defaultdict[str, CellType] = defaultdict(CellType)
        self.closure: dict[str, CellType] = {}
        found = globals.get("__builtins__", __builtins__)
        self.builtins: dict[str, Any] = found if isinstance(found, dict) else vars(found)

    def start(self) -> Running:
        return self.walk(self)

    def run_through(self) -> Outcome:
        try:
            next(self.start())
        except StopIteration as stop:
            return stop.value  # type: ignore[no-any-return]
        raise RuntimeError(f"{self.code.co_qualname} is no generator, but has yielded")

    def finish(self) -> Any:
        return self.run_through().get()

    def cell(self, name: str, is_free: bool = False) -> CellType:
        """A comprehension in a class can have a variable with the name of a free one."""
        return self.closure[name] if is_free else self.cells[name]

    def load(self, name: str, is_free: bool = False) -> Any:
        if self.cell(name, is_free) != CellType():
            return self.cell(name, is_free).cell_contents
        unbound = f"variable {name!r} where it is not associated with a value"
        if is_free:
            raise NameError(f"cannot access free {unbound} in enclosing scope")
        raise UnboundLocalError(f"cannot access local {unbound}")

    def delete(self, name: str, is_free: bool) -> None:
        self.load(name, is_free)
        del self.cell(name, is_free).cell_contents

    def look_up(self, name: str, *spaces: Any) -> Any:
        for space in spaces:
            try:
                return space[name]
            except KeyError:
                pass
        raise NameError(f"name {name!r} is not defined")

    def locals(self) -> MutableMapping[str, Any]:
        if self.namespace is not None:
            return self.namespace
        return {name: cell.cell_contents for name, cell in self.cells.items() if cell != CellType()}

    def mend_traceback(self, error: BaseException, line: int | None) -> None:
        """Takes the interpreter's frames out, and puts in one for this line, if there is one."""
        rest = drop_own_frames(error)
        if line is not None:
            stand_in = empty_generator.__code__.replace(co_name=self.code.co_name,
                                                        co_filename=self.code.co_filename)
            rest = TracebackType(rest, FunctionType(stand_in, self.globals)().gi_frame, -1, line)
        error.__traceback__ = rest
