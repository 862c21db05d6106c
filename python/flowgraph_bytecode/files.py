"""Converts code objects to and from `.fg` text and `.pyc` files.

Input is verified before a code object is made of it.
"""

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
    """Lists the bytecode as `dis.dis` prints it, nested code included.

    It also lists code that the verifier refuses.

    Args:
        code: A code object, or a Python function or method.

    Returns:
        The listing.

    Example:
        >>> "UNARY_NEGATIVE" in fg.disassemble(lambda x: -x)
        True
    """
    return _native.list_code(code_of(code))


def to_text(code: CodeOrFunction) -> str:
    """Writes code in flowgraph's `.fg` text format, nested code included.

    A constant that text cannot hold, such as a bound function, shows as `opaque(…)`, and
    `from_text` cannot load it. `save` checks for that.

    Args:
        code: A code object, or a Python function or method.

    Returns:
        The text.

    Example:
        >>> text = fg.to_text(compile("'old'", "<example>", "eval"))
        >>> eval(fg.from_text(text.replace("old", "new")))
        'new'
    """
    code = code_of(code)
    return _native.to_text(unboxed(code) if shared_mutable(code) is None else code)


def from_text(text: str | bytes, filename: str = "<text>", *, strict: bool = False) -> CodeType:
    """Verifies and assembles `.fg` text, such as `to_text` returns.

    A unit that is not marked as lowered, that is, ready to assemble, is optimised first.

    Args:
        text: The text, as a str or in UTF-8.
        filename: What error messages call the text.
        strict: Whether to refuse the verifier's warnings as well as its errors.

    Returns:
        The code object of the first unit in the text, with its nested code.

    Raises:
        BytecodeError: The text is malformed, or is for another version of Python.
        VerifyError: The verifier refuses the code.
    """
    data = text.encode(errors="surrogatepass") if isinstance(text, str) else bytes(memoryview(text))
    return _unmarshal(_native.text_to_marshal(data, filename, bool(strict), False))


def _stamp(source: str | os.PathLike[str] | None) -> bytes:
    if source is None:
        return bytes(12)
    status = os.stat(source)
    return b"".join((number & 0xFFFFFFFF).to_bytes(4, "little")
                    for number in (0, int(status.st_mtime), status.st_size))


def to_pyc(code: CodeOrFunction, *, source: str | os.PathLike[str] | None = None) -> bytes:
    """Converts code to the contents of a `.pyc` file for the running Python.

    Args:
        code: A code object, or a Python function or method.
        source: The path of a source file. The result is stamped with that file's time and size, so
            that `import` accepts it as the file's cached bytecode.

    Returns:
        The bytes of the file.

    Raises:
        BytecodeError: `marshal` cannot hold one of the constants. Bind such objects with `Import`.
        VerifyError: The verifier finds an error, or the code cannot run as a module because it has
            free variables.
        OSError: `source` cannot be found.

    Example:
        >>> data = fg.to_pyc(compile("print('hello')", "hello.py", "exec"))
        >>> exec(fg.from_pyc(data))
        hello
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
    """Verifies and loads the contents of a `.pyc` file for the running Python.

    To read a file of another version, use `read_pyc`.

    Args:
        data: The bytes of the file.
        strict: Whether to refuse the verifier's warnings as well as its errors.

    Returns:
        The code object in the file.

    Raises:
        BytecodeError: The data is malformed, or is for another version of Python.
        VerifyError: The verifier refuses the code.
    """
    data = bytes(memoryview(data))
    _native.check_pyc(data, bool(strict))
    return _unmarshal(data[_PYC_HEADER_SIZE:])


def extension_of(name: str) -> str:
    """Returns the extension of a file name, in lower case and without its dot."""
    return name.rpartition(".")[2].lower() if "." in name else ""


def _check_size(name: str, size: int) -> None:
    if size > _native.MAX_FILE_BYTES:
        raise BytecodeError(f"{name}: it is longer than the limit of {_native.MAX_FILE_BYTES} "
                            f"bytes ({_native.MAX_FILE_BYTES >> 20} MiB)")


def read_whole(name: str) -> bytes:
    """Reads a file, or raises BytecodeError if it is too large.

    A pipe or a device has no size, so the limit is also checked while reading.
    """
    data = bytearray()
    with open(name, "rb", buffering=0) as file:
        _check_size(name, os.fstat(file.fileno()).st_size)
        while chunk := file.read(_CHUNK_SIZE):
            _check_size(name, len(data) + len(chunk))
            data += chunk
    return bytes(data)


def load(path: str | os.PathLike[str], *, strict: bool = False) -> CodeType:
    """Loads the code in a `.pyc` file, a `.fg` file or a Python source file, without running it.

    Args:
        path: The file. A name that ends in `.pyc` or `.fg` is read as by `from_pyc` or `from_text`.
            Any other file is compiled as Python source, and is not verified.
        strict: Whether to refuse the verifier's warnings as well as its errors.

    Returns:
        The file's outermost code object.

    Raises:
        BytecodeError: The file is malformed, larger than 64 MiB, or for another version of Python.
        VerifyError: The verifier refuses the code.
        SyntaxError: A source file does not compile.
        OSError: The file cannot be read.
    """
    name = os.fsdecode(path)
    return code_in(read_whole(name), name, strict)


def code_in(data: bytes, name: str, strict: bool) -> CodeType:
    """Does the work of `load` on `data`, the contents of the file `name`."""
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
    """Writes `data` to a file, which stays unchanged if there is an error."""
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
    """Writes code to a `.pyc` or `.fg` file that `load` can open. On an error it writes nothing.

    Args:
        code: A code object, or a Python function or method.
        path: The file to write. Its extension chooses the format.
        source: For a `.pyc` file, the source file to stamp it with, as in `to_pyc`.

    Raises:
        BytecodeError: The name has another extension, the format cannot hold one of the constants,
            or the file would be larger than 64 MiB.
        VerifyError: The verifier finds an error.
        OSError: The file cannot be written.

    Example:
        >>> import pathlib, tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "hello.fg")
        ...     fg.save(compile("print('hello')", "hello.py", "exec"), path)
        ...     exec(fg.load(path))
        hello
    """
    name = os.fsdecode(path)
    if extension_of(name) not in ("pyc", "fg"):
        raise BytecodeError(f"{name}: the name must end in .pyc or .fg")
    is_pyc = extension_of(name) == "pyc"
    data = to_pyc(code, source=source) if is_pyc else _loadable_text(code, name)
    _check_size(name, len(data))
    write_whole(name, data)
