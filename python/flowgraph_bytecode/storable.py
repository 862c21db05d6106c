"""Decides which objects marshal can store."""

from __future__ import annotations

import marshal
from types import CodeType, EllipsisType, NoneType

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable, Iterator
    from typing import Any

_ATOMS = (NoneType, EllipsisType, bool, int, float, complex, str, bytes, CodeType)
MUTABLE = (list, set, dict)


def _parts(value: Any) -> Iterable[object] | None:
    """Returns the items of a container that marshal supports, or None for any other object."""
    kind = type(value)
    if kind in (tuple, frozenset, list, set):
        return list(value)
    if kind is slice:
        return value.start, value.stop, value.step
    if kind is dict or (kind.__module__, kind.__name__) == ("builtins", "frozendict"):
        return [*value, *value.values()]
    return None


def reachable(roots: Iterable[object]) -> Iterator[object]:
    """Yields the roots and all that they contain.

    A shared container is yielded once for each reference to it, but is searched only once.
    """
    pending = list(roots)
    entered = {}
    while pending:
        yield (value := pending.pop())
        if id(value) not in entered and (parts := _parts(value)) is not None:
            entered[id(value)] = value
            pending += parts


def comes_back(value: Any) -> bool:
    """Whether marshal restores the value with the same types. A bytearray comes back as bytes."""
    try:
        marshal.dumps(value)
    except ValueError:
        return False
    return all(type(part) in _ATOMS or part is StopIteration or _parts(part) is not None
               for part in reachable([value]))
