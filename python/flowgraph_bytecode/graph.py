"""The control-flow graph of a code object, with its analyses and pictures."""

from functools import cached_property
from typing import Any, NamedTuple

from . import _native
from .codes import CodeOrFunction, code_of
from .errors import BytecodeError
from .unit import Unit

_LAYOUT_SECONDS = 20


class Block(NamedTuple):
    """A basic block. Others go by their index in `Graph.blocks`."""

    id: int
    name: str
    instructions: tuple[int, ...]  # indices in Unit.from_code(graph.code)
    entry_depth: int | None  # of the stack; None if control never gets here
    is_handler: bool
    is_cold: bool  # only an exception leads here
    dominator: int | None  # the immediate one
    post_dominator: int | None
    loop: int | None  # the innermost, as an index in Graph.loops
    live: tuple[str, ...]  # the locals that may be read before they are written, from here on
    stack_kinds: tuple[str, ...]  # at its entry, bottom first, such as "int" or "object|NULL"
    local_kinds: tuple[tuple[str, str], ...]  # each local with its kind


class Edge(NamedTuple):
    """A way from one block to another."""

    source: int
    target: int
    kind: str
    condition: str | None
    is_back: bool


class Loop(NamedTuple):
    """A natural loop. The blocks of inner loops are listed there."""

    header: int
    parent: int | None
    depth: int
    blocks: tuple[int, ...]
    exits: tuple[tuple[int, int], ...]


class Graph:
    """The graph of one code object. The first block is a virtual entry, the last a virtual exit.

    `merge_chains` joins blocks that always run in a row. `kinds` shows in the pictures what the
    verifier knows at each block. A notebook draws it, given Graphviz.
    """

    def __init__(self, code: CodeOrFunction | Unit, *, merge_chains: bool = False,
                 kinds: bool = False) -> None:
        self.code = code.to_code(False) if isinstance(code, Unit) else code_of(code)
        self._merge_chains = bool(merge_chains)
        self._kinds = bool(kinds)
        self._text = self._draw("text")

    def _draw(self, form: str) -> str:
        return _native.draw(self.code, form, self._merge_chains, self._kinds)

    @cached_property
    def _facts(self) -> Any:
        import json

        return json.loads(_native.draw(self.code, "json", self._merge_chains, True))["units"][0]

    @cached_property
    def blocks(self) -> tuple[Block, ...]:
        """In the order of their first instructions."""
        names, live = _native.live_locals(self.code, self._merge_chains)
        return tuple(
            Block(block["id"], block["name"], tuple(row["index"] for row in block["instructions"]),
                  block["entry_depth"], block["is_handler"], block["is_cold"], block["dominator"],
                  block["post_dominator"], block["loop"], tuple(names[slot] for slot in slots),
                  tuple(block["stack_kinds"]), tuple(zip(names, block["local_kinds"])))
            for block, slots in zip(self._facts["blocks"], live))

    @cached_property
    def edges(self) -> tuple[Edge, ...]:
        """In the order of their sources."""
        return tuple(Edge(edge["from"], edge["to"], edge["kind"], edge["condition"],
                          edge["is_back"]) for edge in self._facts["edges"])

    @cached_property
    def loops(self) -> tuple[Loop, ...]:
        """A loop comes before those inside it."""
        return tuple(Loop(loop["header"], loop["parent"], loop["depth"], tuple(loop["blocks"]),
                          tuple((source, target) for source, target in loop["exits"]))
                     for loop in self._facts["loops"])

    def dominates(self, first: int, second: int) -> bool:
        """Whether every path from the entry to block `second` goes through block `first`."""
        block: int | None = second
        while block is not None and block != first:
            block = self.blocks[block].dominator
        return block is not None

    def to_text(self) -> str:
        """The blocks with their instructions and edges."""
        return self._text

    def to_json(self) -> str:
        """As `flowgraph cfg --format=json` writes it."""
        return self._draw("json")

    def to_dot(self) -> str:
        """Input for Graphviz."""
        return self._draw("dot")

    def to_svg(self) -> str:
        """Needs Graphviz's `dot`. Raises BytecodeError for a graph too large to lay out."""
        import subprocess

        # Graphviz fails on a few graphs with boxes around their loops.
        for form in ("layout", "layout-without-boxes"):
            try:
                dot = subprocess.run(["dot", "-Tsvg"], input=self._draw(form), encoding="utf-8",
                                     capture_output=True, timeout=_LAYOUT_SECONDS)
            except FileNotFoundError:
                raise FileNotFoundError("SVG needs the program dot: install Graphviz") from None
            except subprocess.TimeoutExpired:
                raise BytecodeError(f"{self.code.co_qualname}: Graphviz took more than "
                                    f"{_LAYOUT_SECONDS} seconds; use the text") from None
            if dot.returncode == 0:
                return dot.stdout
        raise BytecodeError(f"{self.code.co_qualname}: Graphviz failed: {dot.stderr.strip()}")

    def _repr_mimebundle_(self, **_: object) -> dict[str, str]:
        try:
            return {"image/svg+xml": self.to_svg(), "text/plain": repr(self)}
        except (OSError, BytecodeError) as error:
            return {"text/plain": f"{self._text}\n({error})"}

    def __str__(self) -> str:
        return self._text

    def __repr__(self) -> str:
        return f"<Graph of {self.code.co_qualname}, {len(self._facts['blocks']) - 2} blocks>"
