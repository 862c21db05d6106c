"""Takes bound objects out of their boxes, so that a file can hold them.

A bound list is loaded as `LOAD_CONST box; LOAD_ATTR content`, and saved as `LOAD_CONST list`.
A link to a module is saved as an import of it.
"""

from types import CodeType

from . import _native
from .codes import transform, walk
from .links import Link
from .operations import Operation
from .source import Box, Import, Source
from .storable import MUTABLE, comes_back, reachable
from .unit import Unit


def _boxes(code: CodeType) -> list[Box]:
    return [constant for constant in code.co_consts if type(constant) is Box]


def _holders(code: CodeType) -> list[Box | Link]:
    return [constant for constant in code.co_consts
            if isinstance(constant, Link) or type(constant) is Box and comes_back(constant.content)]


def _only_opens(use: Operation) -> bool:
    """Whether the operation only reads the content of a Box, or the module of a Link."""
    return (use.kind == "load_attr" and use.value in ("content", "module")
            and len(use.inputs[0].producers) == 1)


def _unbox(code: CodeType, done: dict[int, CodeType]) -> CodeType:
    unit = Unit(code)
    for inner in _native.inner_code(code):
        unit._editor.stand_in(inner, done[id(inner)])
    uses: dict[Box | Link, list[Operation]] = {holder: [] for holder in _holders(code)}
    for op in unit.operations() if uses else ():
        if op.kind == "load_const" and isinstance(op.value, (Box, Link)) and op.value in uses:
            uses[op.value] += op.outputs[0].uses
    for holder, openings in uses.items():
        if not all(map(_only_opens, openings)):
            continue
        unit._editor.stand_in(holder, holder.content if isinstance(holder, Box) else None)
        for opening in openings:
            if isinstance(holder, Link):
                unit.insert_before(opening, Source("link = module", link=opening.inputs[0],
                                                   module=Import(holder.name)))
            unit.erase(opening.instructions[0])
    return unit.to_code(False)


def unboxed(code: CodeType) -> CodeType:
    """Returns equivalent code without links, and without boxes whose contents marshal can store.

    Code in which the verifier finds an error is returned unchanged.
    """
    if not any(map(_holders, walk(code))) or _native.problems(code, False, True):
        return code
    return transform(code, _unbox)


def shared_mutable(code: CodeType) -> object | None:
    """Returns a bound list, set or dict that occurs twice in the code, or None.

    The text format would load such an object as two separate ones.
    """
    seen, shared = set(), []
    for value in reachable(box.content for each in walk(code) for box in _boxes(each)):
        if id(value) in seen:
            shared.append(value)
        seen.add(id(value))
    return next((part for part in reachable(shared) if type(part) in MUTABLE), None)
