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
    """A basic block of instructions in a `Graph`.

    Attributes:
        id: The block's index in `Graph.blocks`.
        name: What listings and pictures call the block.
        instructions: The indices of its instructions in `Unit(graph.code)`.
        entry_depth: The stack depth at its start, or None if it is unreachable.
        is_handler: Whether an exception leads here.
        is_cold: Whether every path to the block involves an exception.
        dominator: The id of its immediate dominator, or None.
        post_dominator: The id of its immediate post-dominator, or None.
        loop: The innermost loop that contains it, as an index in `Graph.loops`, or None.
        live: The locals that are live at its start: they may be read before they are written.
        stack_kinds: What the verifier knows of each value on the stack at its start, bottom first,
            such as "int" or "object|NULL".
        local_kinds: The same for the locals, as pairs of a name and a kind.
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
    """A control-flow edge between two blocks of a `Graph`.

    Attributes:
        source: The id of the block that the edge leaves.
        target: The id of the block that it leads to.
        kind: "fall-through", "jump", "taken", "not-taken", "exhausted", "exception", "return" or
            "raise".
        condition: For the two edges of a branch, when this one is followed: "true", "false",
            "is None" or "is not None". Otherwise None.
        is_back: Whether the edge closes a cycle.
    """

    source: int
    target: int
    kind: str
    condition: str | None
    is_back: bool


@_native.share
class Loop(NamedTuple):
    """A natural loop in a `Graph`.

    Attributes:
        header: The id of the block at which control enters the loop.
        parent: The enclosing loop, as an index in `Graph.loops`, or None.
        depth: How deeply the loop is nested. It is 1 for an outermost loop.
        blocks: The ids of its blocks, without those of inner loops.
        exits: The edges that leave it, as pairs of the ids of their source and target.
    """

    header: int
    parent: int | None
    depth: int
    blocks: tuple[int, ...]
    exits: tuple[tuple[int, int], ...]


class Phis(NamedTuple):
    """The variables that need a phi node at the start of one block, in pruned SSA form.

    Attributes:
        locals: The names of the locals that need one.
        stack_slots: The stack slots that need one, counted from the bottom.
    """

    locals: tuple[str, ...]
    stack_slots: tuple[int, ...]  # from the bottom


class Suspension(NamedTuple):
    """A place at which a generator or coroutine suspends.

    Attributes:
        instruction: The index of the instruction in `Unit(graph.code)`.
        kind: "yield", "yield_from" or "await".
        stack_depth: The stack depth there, without the value that is yielded.
        live: The locals that may be read, before they are written, after it resumes.
    """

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
    """The control-flow graph of one code object's instructions, with analyses and pictures.

    The graph is read-only, and leaves out nested code. `print` lists it, and a notebook draws it if
    Graphviz is installed. For blocks of operations, which need no knowledge of opcodes, use
    `Unit.blocks`.

    Args:
        code: A code object, a Python function or method, or a `Unit` with its edits so far.
        merge_chains: Whether to join blocks that always run one after the other.
        kinds: Whether listings and pictures show the verifier's kinds of values at each block.

    Attributes:
        code: The code object that the graph describes.

    Raises:
        BytecodeError: The code is malformed.
        VerifyError: `code` is a `Unit`, and the verifier finds an error in it.

    Example:
        >>> def total(items):
        ...     result = 0
        ...     for item in items:
        ...         result += item
        ...     return result
        >>> graph = fg.Graph(total)
        >>> [loop] = graph.loops
        >>> graph.blocks[loop.header].live, graph.phis[loop.header].locals
        (('result',), ('result',))
        >>> graph.dominates(loop.header, graph.blocks[-1].id)
        True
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
        """The basic blocks, in the order of their first instructions.

        The first is a virtual entry and the last a virtual exit. Those two have no instructions.
        """
        return self._graph.blocks()

    @cached_property
    def edges(self) -> tuple[Edge, ...]:
        """The edges, in the order of their source blocks."""
        return self._graph.edges()

    @cached_property
    def loops(self) -> tuple[Loop, ...]:
        """The natural loops. Each comes before the loops inside it."""
        return self._graph.loops()

    @cached_property
    def phis(self) -> tuple[Phis, ...]:
        """Where pruned SSA form needs phi nodes: one named tuple for each block, indexed by its id.

        Its field `locals` has the names of the locals that need a phi node at the start of the
        block. `stack_slots` has the stack slots that do, counted from the bottom.
        """
        return tuple(map(Phis._make, self._graph.phis()))

    @cached_property
    def suspensions(self) -> tuple[Suspension, ...]:
        """The places where a generator or coroutine suspends, in the order of their instructions.

        Each is a named tuple. `instruction` is its index in `Unit(graph.code)`, and `kind` is
        "yield", "yield_from" or "await". `stack_depth` leaves out the value that is yielded, and
        `live` names the locals that are live there.
        """
        return tuple(map(Suspension._make, self._graph.suspensions()))

    @cached_property
    def weak_topological_order(self) -> list[Any]:
        """The ids of the reachable blocks, in a good order for iterating a dataflow analysis.

        Each cycle is a nested list that starts with its head. In `[0, 1, [2, 3], 4]`, blocks 2 and
        3 form a loop.
        """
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
        """Returns whether every path from the entry to one block goes through another.

        Args:
            first: The id of the block that may dominate. A block dominates itself.
            second: The id of the block that the paths lead to.

        Raises:
            IndexError: No block has the id `second`.
        """
        block: int | None = self.blocks[second].id
        while block is not None and block != first:
            block = self.blocks[block].dominator
        return block is not None

    def to_text(self) -> str:
        """Returns a listing of the blocks with their instructions and edges, as `str` does."""
        return self._graph.draw("text", self._kinds)

    def to_json(self) -> str:
        """Returns the graph as JSON text, in the format of `flowgraph cfg --format=json`."""
        return self._graph.draw("json", self._kinds)

    def to_dot(self) -> str:
        """Returns the graph in Graphviz's DOT language."""
        return self._graph.draw("dot", self._kinds)

    def to_svg(self) -> str:
        """Draws the graph with Graphviz.

        Returns:
            The text of an SVG image.

        Raises:
            FileNotFoundError: Graphviz's program `dot` is not installed.
            BytecodeError: The graph is too large to lay out, or `dot` fails.
        """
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
