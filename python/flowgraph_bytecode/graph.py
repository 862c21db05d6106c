"""The control-flow graph of a code object, with its analyses and pictures."""

from functools import cached_property
from types import CodeType
from typing import TYPE_CHECKING, Any, NamedTuple

from . import _native
from .codes import code_of
from .errors import BytecodeError
from .unit import Unit

if TYPE_CHECKING:
    from .codes import CodeOrFunction


@_native.share
class Block(NamedTuple):
    """A basic block. Its `id` is its index in `Graph.blocks`, and `name` what the pictures call it.

    `instructions`: their indices in `Unit(graph.code)`.
    `entry_depth`: the depth of the stack, or None if control never gets here.
    `is_handler`: an exception leads here. `is_cold`: no path leads here without an exception.
    `dominator`, `post_dominator`: the ids of the immediate ones, or None.
    `loop`: the innermost loop around the block, as an index in `Graph.loops`, or None.
    `live`: the locals that may be read before they are written, from here on.
    `stack_kinds`: the kinds at the entry, bottom first, such as "int" or "object|NULL".
    `local_kinds`: each local with its kind.
    """

    id: int
    name: str
    instructions: tuple[int, ...]
    entry_depth: int | None
    is_handler: bool
    is_cold: bool
    dominator: int | None
    post_dominator: int | None
    loop: int | None
    live: tuple[str, ...]
    stack_kinds: tuple[str, ...]
    local_kinds: tuple[tuple[str, str], ...]


@_native.share
class Edge(NamedTuple):
    """A way from the block with the id `source` to that with the id `target`.

    `kind` is "fall-through", "jump", "taken", "not-taken", "exhausted", "exception", "return" or
    "raise". For the two ways of a branch, `condition` is "true", "false", "is None" or
    "is not None". `is_back` marks an edge that closes a cycle.
    """

    source: int
    target: int
    kind: str
    condition: str | None
    is_back: bool


@_native.share
class Loop(NamedTuple):
    """A natural loop, which control enters at the block with the id `header`.

    `parent` is the loop around it, as an index in `Graph.loops`, or None, and `depth` is 1 for an
    outermost loop. `blocks` has the ids of its blocks, without those of inner loops. `exits` has
    the source and the target of each edge that leaves it.
    """

    header: int
    parent: int | None
    depth: int
    blocks: tuple[int, ...]
    exits: tuple[tuple[int, int], ...]


class Phis(NamedTuple):
    """What needs a phi node at the start of one block, in pruned SSA form."""

    locals: tuple[str, ...]
    stack_slots: tuple[int, ...]  # from the bottom


class Suspension(NamedTuple):
    """A place at which a generator or coroutine stops."""

    instruction: int
    kind: str  # "yield", "yield_from" or "await"
    stack_depth: int  # without the value that goes out
    live: tuple[str, ...]


def _run(argv: list[str], text: str, seconds: int) -> tuple[bool, str, str]:
    import subprocess

    try:
        done = subprocess.run(argv, input=text, encoding="utf-8", capture_output=True,
                              timeout=seconds)
    except FileNotFoundError:
        raise FileNotFoundError("SVG needs the program dot: install Graphviz") from None
    except subprocess.TimeoutExpired:
        raise BytecodeError(f"Graphviz took more than {seconds} seconds; use the text") from None
    return done.returncode == 0, done.stdout, done.stderr


class Graph:
    """The graph of one code object. The first block is a virtual entry, the last a virtual exit.

    `merge_chains` joins blocks that always run in a row. `kinds` shows in the pictures what the
    verifier knows at each block. A notebook draws it, given Graphviz.
    """

    def __init__(self, code: "CodeOrFunction | Unit", *, merge_chains: bool = False,
                 kinds: bool = False) -> None:
        self.code = code.to_code(False) if isinstance(code, Unit) else code_of(code)
        self._merge_chains = bool(merge_chains)
        self._kinds = bool(kinds)
        self._graph = _native.Graph(self.code, self._merge_chains)

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, (self.code, self._merge_chains, self._kinds)

    @cached_property
    def blocks(self) -> tuple[Block, ...]:
        """In the order of their first instructions."""
        return self._graph.blocks()

    @cached_property
    def edges(self) -> tuple[Edge, ...]:
        """In the order of their sources."""
        return self._graph.edges()

    @cached_property
    def loops(self) -> tuple[Loop, ...]:
        """A loop comes before those inside it."""
        return self._graph.loops()

    @cached_property
    def phis(self) -> tuple[Phis, ...]:
        """By block."""
        return tuple(map(Phis._make, self._graph.phis()))

    @cached_property
    def suspensions(self) -> tuple[Suspension, ...]:
        """In the order of their instructions."""
        return tuple(map(Suspension._make, self._graph.suspensions()))

    @cached_property
    def weak_topological_order(self) -> list[Any]:
        """The reachable blocks, with a list for each cycle, its head first: [0, 1, [2, 3], 4]."""
        order = self._graph.order()
        opened: list[tuple[list[Any], int]] = [([], len(order))]
        for position, (block, end) in enumerate(order):
            while opened[-1][1] == position:
                opened.pop()
            opened[-1][0].append(block if end is None else [block])
            if end is not None:
                opened.append((opened[-1][0][-1], end))
        return opened[0][0]

    def dominates(self, first: int, second: int) -> bool:
        """Whether every path from the entry to block `second` goes through block `first`."""
        block: int | None = second
        while block is not None and block != first:
            block = self.blocks[block].dominator
        return block is not None

    def to_text(self) -> str:
        """The blocks with their instructions and edges."""
        return self._graph.draw("text", self._kinds)

    def to_json(self) -> str:
        """As `flowgraph cfg --format=json` writes it."""
        return self._graph.draw("json", self._kinds)

    def to_dot(self) -> str:
        """Input for Graphviz."""
        return self._graph.draw("dot", self._kinds)

    def to_svg(self) -> str:
        """Needs Graphviz's `dot`. Raises BytecodeError for a graph too large to lay out."""
        return self._graph.svg(self._kinds, _run)

    def _repr_mimebundle_(self, **_: object) -> dict[str, str]:
        try:
            return {"image/svg+xml": self.to_svg(), "text/plain": repr(self)}
        except (OSError, BytecodeError) as error:
            return {"text/plain": f"{self}\n({error})"}

    def __str__(self) -> str:
        return self._graph.draw("text", self._kinds)

    def __repr__(self) -> str:
        return f"<Graph of {self.code.co_qualname}, {self._graph.size() - 2} blocks>"


def _restore(code: CodeType, merge_chains: bool, kinds: bool) -> Graph:
    return Graph(code, merge_chains=merge_chains, kinds=kinds)
