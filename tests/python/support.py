import os
import subprocess
import sys
import types
from pathlib import Path

import pytest

from flowgraph_bytecode import Instr

PROJECT = Path(__file__).parent.parent.parent
LIBRARY = Path(types.__file__).parent
# From 3.13 there are TO_BOOL and superinstructions, and the NULL of a call lies above the callable.
FROM_313 = sys.version_info >= (3, 13)
# tools/with-python has chosen an interpreter from conda-forge.
IS_FROM_CONDA = sys.executable == os.environ.get("FLOWGRAPH_INTERPRETER")
needs_test_suite = pytest.mark.skipif(IS_FROM_CONDA, reason="it comes without CPython's tests")
needs_watch = pytest.mark.skipif(sys.version_info < (3, 12), reason="3.11 has no code watchers")


def function(code, closure=None):
    return types.FunctionType(code, {}, closure=closure)


def defined(source, **names):
    exec(source, names)
    return names["f"]


def find(unit, kind, value=None):
    return next(op for op in unit.operations() if op.kind == kind and value in (None, op.value))


def callable_pair(hook):
    """With the NULL on its side."""
    return [Instr("LOAD_CONST", hook), Instr("PUSH_NULL")][::1 if FROM_313 else -1]


def call(hook):
    return [*callable_pair(hook), Instr("CALL", 0), Instr("POP_TOP")]


def first(unit, name):
    return next(instruction for instruction in unit if instruction.name.startswith(name))


def python(*arguments, status=0, **options):
    result = subprocess.run([sys.executable, *arguments], capture_output=True, text=True, **options)
    assert status in (None, result.returncode), result.stdout + result.stderr
    return result


def with_null_for_callable():
    """Code with the usual slip in porting between 3.12 and 3.13."""
    import dis

    code = (lambda f: f()).__code__
    load, null = [i.offset for i in dis.get_instructions(code)][1:3]
    raw = bytearray(code.co_code)
    raw[load:load + 2], raw[null:null + 2] = raw[null:null + 2], raw[load:load + 2]
    return code.replace(co_code=bytes(raw))
