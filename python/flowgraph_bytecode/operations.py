"""Code as the language sees it, which is the same in every version of Python."""

from . import _native


@_native.share
class Operation(_native.Operation):
    """One step, such as a call or a comparison, in the code as it was opened."""

    __slots__ = ()

    def __repr__(self) -> str:
        value = "" if self.value is None and self.kind != "load_const" else f" {self.value!r}"
        line = "" if self.line is None else f", line {self.line}"
        return f"<Operation #{self._at} {self.kind}{value}{line}>"


@_native.share
class Value(_native.Value):
    """What one operation gives and others take. A `Source` can read it, or replace it."""

    __slots__ = ()

    def __repr__(self) -> str:
        made = " or ".join(f"#{producer._at} {producer.kind}" for producer in self.producers)
        return f"<Value of {made or 'a handler'}>"


@_native.share
class LineStart(_native.LineStart):
    """A place where control comes to a line from another. New code can go before it."""

    __slots__ = ()

    def __repr__(self) -> str:
        return f"<LineStart {self.line} at #{self.instruction._at}>"


@_native.share
class OperationBlock(_native.OperationBlock):
    """Operations that run in a row, and have one handler."""

    __slots__ = ()

    def __repr__(self) -> str:
        return f"<OperationBlock B{self.index}, {len(self.operations)} operations>"


@_native.share
class BlockEdge(_native.BlockEdge):
    """A way from one block of operations to another."""

    __slots__ = ()

    def __repr__(self) -> str:
        return f"<BlockEdge {self.kind} to B{self.target.index}>"


class Operations(list[Operation]):
    """What `Unit.operations()` gives: a list that prints as a listing."""

    __slots__ = ("_editor",)

    def __init__(self, editor: _native.Editor) -> None:
        super().__init__(editor.operations())
        self._editor = editor

    def __str__(self) -> str:
        return self._editor.list_operations().rstrip("\n")


class Blocks(list[OperationBlock]):
    """What `Unit.blocks()` gives: a list that prints as a listing, and can be drawn."""

    __slots__ = ("_editor",)

    def __init__(self, editor: _native.Editor) -> None:
        super().__init__(editor.blocks())
        self._editor = editor

    def __str__(self) -> str:
        return self._editor.list_blocks().rstrip("\n")

    def to_dot(self) -> str:
        """Input for Graphviz."""
        return self._editor.draw_dot()

    def to_svg(self) -> str:
        """Needs Graphviz's `dot`. Raises BytecodeError for a graph too large to lay out."""
        from .graph import _run

        return self._editor.draw_svg(_run)


class Readable:
    """What a `Unit` and a `PycUnit` have in common."""

    __slots__ = ("_editor",)
    _editor: _native.Editor

    def operations(self) -> list[Operation]:
        """The steps of the code as it was opened. `print` lists them."""
        return Operations(self._editor)

    def blocks(self) -> Blocks:
        """The same steps in their blocks, the entry first. `print` lists them."""
        return Blocks(self._editor)

    @property
    def role(self) -> str:
        """One of module, class, function, comprehension, annotations and type_parameters."""
        return self._editor.role()
