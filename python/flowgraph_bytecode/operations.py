"""Code as the language sees it, which is the same in every version of Python."""

from . import _native


@_native.share
class Operation(_native.Operation):
    """One step of a unit, such as a call or a comparison, in the same terms on every Python.

    `Unit.operations` returns these. An operation may be several instructions, or half of one. It
    describes the original code, so edits do not change it, and it serves as a place for edits.
    docs/operations.md lists each `kind`, with its `value`, `inputs` and `outputs`.

    Example:
        >>> def f(a):
        ...     return a.size + 1
        >>> [(op.kind, op.value) for op in fg.Unit(f).operations()][:4]
        [('load_local', 'a'), ('load_attr', 'size'), ('load_const', 1), ('binary', '+')]
    """

    __slots__ = ()

    def __repr__(self) -> str:
        value = "" if self.value is None and self.kind != "load_const" else f" {self.value!r}"
        line = "" if self.line is None else f", line {self.line}"
        return f"<Operation #{self._at} {self.kind}{value}{line}>"


@_native.share
class Value(_native.Value):
    """A result that one operation produces and others use.

    Values are found in `Operation.inputs` and `Operation.outputs`. Bind one to a name in a `Source`
    to read it at run time, or assign to that name to replace it.

    Example:
        >>> def f(a):
        ...     return -a
        >>> load, negate, leave = fg.Unit(f).operations()
        >>> [value] = negate.outputs
        >>> value.producers == (negate,), value.uses == (leave,)
        (True, True)
    """

    __slots__ = ()

    def __repr__(self) -> str:
        made = " or ".join(f"#{producer._at} {producer.kind}" for producer in self.producers)
        return f"<Value of {made or 'a handler'}>"


@_native.share
class LineStart(_native.LineStart):
    """A place where control comes to a line from another line.

    `Unit.line_starts` returns these. Pass one to `Unit.insert_before` to run code there.
    """

    __slots__ = ()

    def __repr__(self) -> str:
        return f"<LineStart {self.line} at #{self.instruction._at}>"


@_native.share
class OperationBlock(_native.OperationBlock):
    """A basic block of operations: they run in sequence, and share one exception handler.

    `Unit.blocks` returns these. A value that depends on the path into the block is one of its
    `parameters`, and each edge into the block has an argument for it, as in SSA form.
    """

    __slots__ = ()

    def __repr__(self) -> str:
        return f"<OperationBlock B{self.index}, {len(self.operations)} operations>"


@_native.share
class BlockEdge(_native.BlockEdge):
    """A control-flow edge from one `OperationBlock` to another."""

    __slots__ = ()

    def __repr__(self) -> str:
        return f"<BlockEdge {self.kind} to B{self.target.index}>"


class Operations(list[Operation]):
    """The list of `Operation` objects that `Unit.operations` returns. `print` shows a listing."""

    __slots__ = ("_editor",)

    def __init__(self, editor: _native.Editor) -> None:
        super().__init__(editor.operations())
        self._editor = editor

    def __str__(self) -> str:
        return self._editor.list_operations().rstrip("\n")


class Blocks(list[OperationBlock]):
    """The list of `OperationBlock` objects that `Unit.blocks` returns. `print` shows a listing."""

    __slots__ = ("_editor",)

    def __init__(self, editor: _native.Editor) -> None:
        super().__init__(editor.blocks())
        self._editor = editor

    def __str__(self) -> str:
        return self._editor.list_blocks().rstrip("\n")

    def to_dot(self) -> str:
        """Returns the blocks and their edges as a graph in Graphviz's DOT language."""
        return self._editor.draw_dot()

    def to_svg(self) -> str:
        """Draws the blocks and their edges with Graphviz.

        Returns:
            The text of an SVG image.

        Raises:
            FileNotFoundError: Graphviz's program `dot` is not installed.
            BytecodeError: The graph is too large to lay out, or `dot` fails.
        """
        from .graph import _run

        return self._editor.draw_svg(_run)


class Readable:
    """The methods for reading code that `Unit` and `PycUnit` share."""

    __slots__ = ("_editor",)
    _editor: _native.Editor

    def operations(self) -> list[Operation]:
        """Returns the operations of the original code, in a list that `print` shows as a listing.

        Edits do not change the operations, so a loop over them may edit the unit. Unreachable code
        has none. See docs/operations.md.

        Raises:
            BytecodeError: The code is malformed, as when its stack depths do not add up.

        Example:
            >>> def size(items):
            ...     return len(items)
            >>> print(fg.Unit(size).operations())
                2  #0    v1 = load_global len
                   #1    v2 = load_local items
                   #2    v3 = call (v1, v2)
                   #3    return (v3)
        """
        return Operations(self._editor)

    def blocks(self) -> Blocks:
        """Returns the basic blocks of the original code, the entry block first.

        Each operation is in exactly one `OperationBlock`. `print` shows the list as a listing, and
        its methods `to_dot()` and `to_svg()` draw it as those of `Graph` do.

        Raises:
            BytecodeError: The code is malformed, as when its stack depths do not add up.

        Example:
            >>> def check(x):
            ...     if x:
            ...         print(x)
            >>> entry = fg.Unit(check).blocks()[0]
            >>> [op.kind for op in entry.operations], sorted(edge.kind for edge in entry.edges)
            (['load_local', 'branch'], ['not-taken', 'taken'])
        """
        return Blocks(self._editor)

    @property
    def role(self) -> str:
        """What the code is for.

        One of "module", "class", "function", "comprehension", "annotations" and "type_parameters".
        """
        return self._editor.role()
