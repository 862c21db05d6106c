"""Looks into the interpreter's own frames, by way of read_frame.c."""
import ctypes
import subprocess
import sysconfig
import tempfile
from pathlib import Path

NULL, TAGGED = type("NULL", (), {})(), type("TAGGED", (), {})()
# A handler of this depth keeps more than the stack can hold, so that CPython pops nothing.
KEEPS_ALL = 1000


def compile_reader():
    headers = sysconfig.get_path("include")
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["cc", "-shared", "-fPIC", "-O1", "-DNDEBUG", f"-I{headers}",
                        "-idirafter", f"{headers}/..", Path(__file__).parent / "read_frame.c",
                        "-o", f"{folder}/reader.so"], check=True)
        return ctypes.PyDLL(f"{folder}/reader.so")


reader = compile_reader()
read_frame, is_inlined = reader.read_frame, reader.is_inlined
read_frame.argtypes, read_frame.restype = [ctypes.py_object] * 3, ctypes.py_object
is_inlined.argtypes = [ctypes.py_object]


def slots_of(frame):
    """The locals, and then the stack."""
    return read_frame(frame, NULL, TAGGED)
