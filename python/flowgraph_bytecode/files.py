"""Code objects as `.fg` text and as `.pyc` files. What comes in is verified before it is made."""

from __future__ import annotations

import marshal
import os
from types import CodeType
from typing import TYPE_CHECKING

from . import _native
from .codes import code_of, require_sound
from .errors import BytecodeError, VerifyError
from .unboxing import shared_mutable, unboxed

if TYPE_CHECKING:
    from .codes import CodeOrFunction

_PYC_HEADER_SIZE = 16
_CHUNK_SIZE = 1 << 16


def _unmarshal(data: bytes) -> CodeType:
    code: CodeType = marshal.loads(data)
    return code


def disassemble(code: CodeOrFunction) -> str:
    """What `dis.dis` prints, nested code included. It also lists code that is not sound."""
    return _native.list_code(code_of(code))


def to_text(code: CodeOrFunction) -> str:
    """The `.fg` text of the code and of that inside it. A live object shows as `opaque(…)`."""
    code = code_of(code)
    return _native.to_text(unboxed(code) if shared_mutable(code) is None else code)


def from_text(text: str | bytes, filename: str = "<text>", *, strict: bool = False) -> CodeType:
    """The first unit of `.fg` text. Units that are not lowered are optimised."""
    data = text.encode(errors="surrogatepass") if isinstance(text, str) else bytes(memoryview(text))
    return _unmarshal(_native.text_to_marshal(data, filename, bool(strict), False))


def _stamp(source: str | os.PathLike[str] | None) -> bytes:
    if source is None:
        return bytes(12)
    status = os.stat(source)
    return b"".join((number & 0xFFFFFFFF).to_bytes(4, "little")
                    for number in (0, int(status.st_mtime), status.st_size))


def to_pyc(code: CodeOrFunction, *, source: str | os.PathLike[str] | None = None) -> bytes:
    """A `.pyc` file. Its constants must be ones that marshal holds.

    It is stamped with the time and size of `source`, so that `import` takes it for that file.
    """
    from importlib.util import MAGIC_NUMBER

    code = unboxed(code_of(code))
    require_sound(code, strict=False)
    try:
        data = MAGIC_NUMBER + _stamp(source) + marshal.dumps(code)
    except ValueError as error:
        raise BytecodeError(f"{code.co_qualname} has a constant that no file can hold ({error}): "
                            "bind such objects with Import") from None
    _native.check_pyc(data, False)
    return data


def from_pyc(data: bytes, *, strict: bool = False) -> CodeType:
    """The code in a `.pyc` file of this version of Python."""
    data = bytes(memoryview(data))
    _native.check_pyc(data, bool(strict))
    return _unmarshal(data[_PYC_HEADER_SIZE:])


def extension_of(name: str) -> str:
    """In lower case, and without its dot."""
    return name.rpartition(".")[2].lower() if "." in name else ""


def _check_size(name: str, size: int) -> None:
    if size > _native.MAX_FILE_BYTES:
        raise BytecodeError(f"{name}: it is longer than the limit of {_native.MAX_FILE_BYTES} "
                            f"bytes ({_native.MAX_FILE_BYTES >> 20} MiB)")


def read_whole(name: str) -> bytes:
    """A pipe or a device has no size, so it is refused once it has given too much."""
    data = bytearray()
    with open(name, "rb", buffering=0) as file:
        _check_size(name, os.fstat(file.fileno()).st_size)
        while chunk := file.read(_CHUNK_SIZE):
            _check_size(name, len(data) + len(chunk))
            data += chunk
    return bytes(data)


def load(path: str | os.PathLike[str], *, strict: bool = False) -> CodeType:
    """The code of a `.pyc` or `.fg` file. Any other file is compiled as Python source.

    A file of more than 64 MiB is refused.
    """
    name = os.fsdecode(path)
    return code_in(read_whole(name), name, strict)


def code_in(data: bytes, name: str, strict: bool) -> CodeType:
    """As `load`, for a file that has been read."""
    try:
        if extension_of(name) == "pyc":
            return from_pyc(data, strict=strict)
        if extension_of(name) == "fg":
            return from_text(data, name, strict=strict)
    except BytecodeError as error:
        if isinstance(error, VerifyError) or not str(error).startswith(name):
            error.args = (f"{name}: {error}",)
        raise
    code: CodeType = compile(data, name, "exec", dont_inherit=True)
    return code


def write_whole(path: str, data: bytes) -> None:
    """On an error the file is as it was."""
    name = os.fsencode(path)
    if b"\0" in name:
        raise ValueError("embedded null byte")
    if number := _native.write_whole(name, data):
        raise OSError(number, os.strerror(number), path)


def _loadable_text(code: CodeOrFunction, name: str) -> bytes:
    if (shared := shared_mutable(code_of(code))) is not None:
        raise BytecodeError(f"{name}: a bound {type(shared).__name__} is shared, and text would "
                            "make two of it: save a .pyc file")
    text = to_text(code).encode()
    try:
        from_text(text, name)
    except VerifyError:
        raise
    except BytecodeError as error:
        raise BytecodeError(f"{name}: it could not be loaded again: {error}. If text cannot hold "
                            "a bound object, bind it with Import, or try a .pyc file") from None
    return text


def save(code: CodeOrFunction, path: str | os.PathLike[str], *,
         source: str | os.PathLike[str] | None = None) -> None:
    """Writes a `.pyc` or `.fg` file that `load` can open, or nothing. `source` is for `to_pyc`."""
    name = os.fsdecode(path)
    if extension_of(name) not in ("pyc", "fg"):
        raise BytecodeError(f"{name}: the name must end in .pyc or .fg")
    is_pyc = extension_of(name) == "pyc"
    data = to_pyc(code, source=source) if is_pyc else _loadable_text(code, name)
    _check_size(name, len(data))
    write_whole(name, data)
