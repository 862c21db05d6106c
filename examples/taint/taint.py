"""A taint tracker: it follows marked strings through operators, f-strings and calls.

    taint.install("package")          # before the package is imported
    result = package.work(taint.mark(input()))
    taint.is_tainted(result)

A string is known by its identity, so the program sees only ordinary strings.
"""

from typing import TypeVar

import flowgraph_bytecode as fg

Item = TypeVar("Item")
_marked: dict[int, object] = {}  # it keeps them alive, so that no other object gets their id


def mark(value: Item) -> Item:
    # Python shares the shortest strings among all who have them.
    if type(value) is str and len(value) > 1:
        _marked[id(value)] = value
    return value


def is_tainted(*values: object) -> bool:
    return not _marked.keys().isdisjoint(map(id, values))


def edit(unit: fg.Unit) -> None:
    # The inputs of an operation are gone after it. This carries the verdict on them across.
    names = dict(dirty=fg.CallVariable(), taint=fg.Import("taint"))
    for op in unit.operations():
        if op.kind in ("binary", "call", "format", "build", "load_item") and op.inputs:
            # The receiver of a method is the `__self__` of what is called.
            receiver = ", getattr(inputs[0], '__self__', None)" if op.receiver else ""
            unit.insert_before(op, fg.Source.isolated(
                f"dirty = taint.is_tainted(*inputs{receiver})", inputs=op.inputs, **names))
            unit.insert_after(op, fg.Source.isolated("if dirty: taint.mark(result)",
                                                     result=op.outputs[0], **names))


def install(package: str) -> fg.Attachment:
    return fg.rewrite_imports(package, edit, cache_key="taint 1")
