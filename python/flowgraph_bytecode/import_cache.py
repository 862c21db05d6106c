"""The files in which `rewrite_imports` keeps rewritten modules.

A file is a checksum, and then the marshal data of the source's state and of the code. Its name has
a hash of the keys, and does not end in `.pyc`, so no other tool takes it for one.

Marshal holds no link and no box. Each is stored as a list, which compiled code never has for a
constant: `[name, flag]` for a link, as for `Links.to`, and `[content]` for a box.
"""

from __future__ import annotations

import marshal
import os
import sys
from _imp import source_hash
from importlib.machinery import SourceFileLoader
from importlib.util import MAGIC_NUMBER, cache_from_source
from types import CodeType

from . import _native
from .codes import transform
from .errors import BytecodeError
from .source import Box
from .storable import MUTABLE, comes_back, reachable

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .links import Links

_CHECKSUM_SIZE = 8
# The size of the native module distinguishes most builds that have the same version number.
_WRITER = f"{_native.VERSION} {os.path.getsize(_native.__file__)} {MAGIC_NUMBER.hex()}"


def _checksum(data: bytes | memoryview) -> bytes:
    return source_hash(0, data)


def check_key(key: object) -> str:
    """Validates a cache key, and returns it as a str that is the same in every process."""
    if not all(type(part) in (str, bytes, int, float, complex, bool, tuple)
               for part in reachable([key])):
        raise TypeError("a cache_key must be a str, bytes or a number, or a tuple of those, "
                        f"not {key!r}")
    return repr(key)


def _stored(constant: object, code: CodeType, links: Links,
            lists: dict[int, list[object]]) -> object:
    if request := links.request_for(constant):
        return lists.setdefault(id(constant), [*request])
    is_boxed = isinstance(constant, Box)
    is_private = isinstance(constant, Box) and sys.getrefcount(constant.content) <= 2
    value = constant.content if isinstance(constant, Box) else constant
    # `list(op.inputs[1:])` may be empty, and then looks like any bound list. But if only its box
    # refers to it, a copy does no harm.
    is_shared = not (is_private and type(value) is list and not value)
    if not comes_back(value):
        cause = "which no file can hold"
    elif is_shared and any(type(part) in MUTABLE for part in reachable([value])):
        cause = "of which a file could hold only a copy"
    else:
        return lists.setdefault(id(constant), [value]) if is_boxed else value
    raise BytecodeError(
        f"{code.co_qualname} is bound to a {type(value).__name__}, {cause}: bind it "
        "with Import, or give no cache_key")


def for_storing(code: CodeType, links: Links) -> CodeType:
    """Returns a copy of the code that marshal can store, with links and boxes turned into lists.

    Raises BytecodeError if a bound object would not be the same after loading.
    """
    lists: dict[int, list[object]] = {}

    def change(old: CodeType, done: dict[int, CodeType]) -> CodeType:
        return _native.with_constants(old, tuple([
            done[id(each)] if type(each) is CodeType else _stored(each, old, links, lists)
            for each in old.co_consts]), None)

    return transform(code, change)


class Cache:
    """The cache files of one module: one after the first keyed edit, one after two, and so on."""

    def __init__(self, loader: SourceFileLoader, keys: list[Any], links: Links) -> None:
        self._links = links
        self._loader = loader
        self._keys = keys
        # Take the state before reading the source, so a change in between makes the file stale.
        status = os.stat(loader.path)
        self._mode = status.st_mode & 0o666 | 0o200
        self._state = _WRITER, loader.path, status.st_mtime_ns, status.st_ctime_ns, status.st_size

    def _path(self, count: int) -> str:
        tag = _checksum(ascii(self._keys[:count]).encode()).hex()
        return f"{cache_from_source(self._loader.path).removesuffix('.pyc')}.{tag}.flowgraph"

    def _load(self, count: int) -> CodeType | None:
        try:
            data = memoryview(self._loader.get_data(self._path(count)))
        except OSError:
            return None
        if data[:_CHECKSUM_SIZE] != _checksum(data[_CHECKSUM_SIZE:]):
            return None
        code: CodeType
        state, keys, code = marshal.loads(data[_CHECKSUM_SIZE:])
        if (state, keys) != (self._state, self._keys[:count]):
            return None
        _native.replace_lists(
            code, lambda stored: self._links.to(*stored) if len(stored) == 2 else Box(*stored))
        return code

    def read(self) -> tuple[CodeType, int]:
        """Returns the cached code that has the most edits applied, and the number of those edits.

        Without a valid cache file, it compiles the source and returns 0 for the number.
        """
        for count in range(len(self._keys), 0, -1):
            if (code := self._load(count)) is not None:
                return code, count
        # Compile the source. Its `.pyc` file is checked only to the second, and so may be stale.
        path = self._loader.path
        return self._loader.source_to_code(self._loader.get_data(path), path), 0

    def write(self, count: int, stored: CodeType) -> None:
        if not sys.dont_write_bytecode:
            data = marshal.dumps((self._state, self._keys[:count], stored))
            # set_data() writes atomically, and ignores a failure to write.
            self._loader.set_data(self._path(count), _checksum(data) + data, _mode=self._mode)
