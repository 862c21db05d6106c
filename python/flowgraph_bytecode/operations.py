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


class Operations(list[Operation]):
    """What `Unit.operations()` gives: a list that prints as a listing."""

    __slots__ = ("_editor",)

    def __init__(self, editor: _native.Editor) -> None:
        super().__init__(editor.operations())
        self._editor = editor

    def __str__(self) -> str:
        return self._editor.list_operations().rstrip("\n")
