"""Code objects as `.fg` text and as `.pyc` files. What comes in is verified before it is made."""

import marshal
import os
from types import CodeType

from . import _native
from .codes import CodeOrFunction, code_of, require_sound
from .errors import BytecodeError, VerifyError

_PYC_HEADER_SIZE = 16


def _unmarshal(data: bytes) -> CodeType:
    code: CodeType = marshal.loads(data)
    return code


def disassemble(code: CodeOrFunction) -> str:
    """What `dis.dis` prints, nested code included. It also lists code that is not sound."""
    return _native.list_code(code_of(code))


def to_text(code: CodeOrFunction) -> str:
    """The `.fg` text of the code and of that inside it. A live object shows as `opaque(…)`."""
    return _native.to_text(code_of(code))


def from_text(text: str | bytes, filename: str = "<text>", *, strict: bool = False) -> CodeType:
    """The first unit of `.fg` text. Units that are not lowered are optimised."""
    data = text.encode(errors="surrogatepass") if isinstance(text, str) else bytes(memoryview(text))
    return _unmarshal(_native.text_to_marshal(data, filename, bool(strict)))


def to_pyc(code: CodeOrFunction) -> bytes:
    """A `.pyc` file that is tied to no source. Its constants must be ones that marshal holds."""
    from importlib.util import MAGIC_NUMBER

    code = code_of(code)
    require_sound(code, strict=False)
    try:
        return MAGIC_NUMBER.ljust(_PYC_HEADER_SIZE, b"\0") + marshal.dumps(code)
    except ValueError as error:
        raise BytecodeError(
            f"{code.co_qualname} has a constant that no file can hold: {error}") from None


def from_pyc(data: bytes, *, strict: bool = False) -> CodeType:
    """The code in a `.pyc` file of this version of Python."""
    data = bytes(memoryview(data))
    _native.check_pyc(data, bool(strict))
    return _unmarshal(data[_PYC_HEADER_SIZE:])


def load(path: str | os.PathLike[str], *, strict: bool = False) -> CodeType:
    """The code of a `.pyc` or `.fg` file. Any other file is compiled as Python source."""
    name = os.fsdecode(path)
    with open(name, "rb") as file:
        data = file.read()
    try:
        if name.endswith(".pyc"):
            return from_pyc(data, strict=strict)
        if name.endswith(".fg"):
            return from_text(data, name, strict=strict)
    except BytecodeError as error:
        if isinstance(error, VerifyError) or not str(error).startswith(name):
            error.args = (f"{name}: {error}",)
        raise
    code: CodeType = compile(data, name, "exec", dont_inherit=True)
    return code


def write_whole(path: str, data: bytes) -> None:
    """On an error the file is as it was."""
    if os.path.exists(path) and not os.path.isfile(path):
        with open(path, "wb") as device:
            device.write(data)
        return
    target = os.path.realpath(path)
    partial = f"{target}.{os.urandom(6).hex()}.partial"
    try:
        with open(partial, "xb") as file:
            file.write(data)
        if os.path.exists(target):
            os.chmod(partial, os.stat(target).st_mode)
        os.replace(partial, target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, path) from None
    finally:
        if os.path.exists(partial):
            os.remove(partial)


def save(code: CodeOrFunction, path: str | os.PathLike[str]) -> None:
    """Writes a `.pyc` or `.fg` file, whole or not at all."""
    name = os.fsdecode(path)
    if not name.endswith((".pyc", ".fg")):
        raise BytecodeError(f"{name}: the name must end in .pyc or .fg")
    write_whole(name, to_pyc(code) if name.endswith(".pyc") else to_text(code).encode())
