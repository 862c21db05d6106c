"""Takes bound objects out of their boxes, so that a file can hold them.

A bound list is loaded as `LOAD_CONST box; LOAD_ATTR content`, and saved as `LOAD_CONST list`.
"""

import marshal
from collections.abc import Iterable, Iterator
from types import CodeType, EllipsisType, NoneType
from typing import Any

from . import _native
from .codes import transform, walk
from .operations import Operation
from .source import Box
from .unit import Unit

_ATOMS = (NoneType, EllipsisType, bool, int, float, complex, str, bytes, CodeType)
_MUTABLE = (list, set, dict)


def _parts(value: Any) -> Iterable[object] | None:
    """None unless it is a container that marshal knows."""
    kind = type(value)
    if kind in (tuple, frozenset, list, set):
        return list(value)
    if kind is slice:
        return value.start, value.stop, value.step
    if kind is dict or (kind.__module__, kind.__name__) == ("builtins", "frozendict"):
        return [*value, *value.values()]
    return None


def _reachable(roots: Iterable[object]) -> Iterator[object]:
    """The roots and their parts. One that is shared comes at each use, but is entered only once."""
    pending = list(roots)
    entered = {}
    while pending:
        yield (value := pending.pop())
        if id(value) not in entered and (parts := _parts(value)) is not None:
            entered[id(value)] = value
            pending += parts


def _comes_back(value: Any) -> bool:
    """Whether marshal holds it as it is. A bytearray, for one, would come back as bytes."""
    try:
        marshal.dumps(value)
    except ValueError:
        return False
    return all(type(part) in _ATOMS or part is StopIteration or _parts(part) is not None
               for part in _reachable([value]))


def _boxes(code: CodeType) -> list[Box]:
    return [constant for constant in code.co_consts if type(constant) is Box]


def _opens_one_box(use: Operation) -> bool:
    return (use.kind, use.value) == ("load_attr", "content") and len(use.inputs[0].producers) == 1


def _unbox(code: CodeType, done: dict[int, CodeType]) -> CodeType:
    unit = Unit(code)
    for inner in _native.inner_code(code):
        unit._editor.stand_in(inner, done[id(inner)])
    uses: dict[Box, list[Operation]] = {box: [] for box in _boxes(code) if _comes_back(box.content)}
    for op in unit.operations() if uses else ():
        if op.kind == "load_const" and type(op.value) is Box and op.value in uses:
            uses[op.value] += op.outputs[0].uses
    for box, openings in uses.items():
        if all(map(_opens_one_box, openings)):
            unit._editor.stand_in(box, box.content)
            for opening in openings:
                unit.erase(opening.instructions[0])
    return unit.to_code(False)


def unboxed(code: CodeType) -> CodeType:
    """Code that does the same, without the boxes whose contents marshal holds.

    Code that is not sound is left as it is.
    """
    if not any(map(_boxes, walk(code))) or _native.problems(code, False, True):
        return code
    return transform(code, _unbox)


def shared_mutable(code: CodeType) -> object | None:
    """A bound list, set or dict that is in the code twice. Text would make two objects of it."""
    seen, shared = set(), []
    for value in _reachable(box.content for each in walk(code) for box in _boxes(each)):
        if id(value) in seen:
            shared.append(value)
        seen.add(id(value))
    return next((part for part in _reachable(shared) if type(part) in _MUTABLE), None)
