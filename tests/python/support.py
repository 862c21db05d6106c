import subprocess
import sys
import types
from pathlib import Path

from flowgraph_bytecode import Instr

PROJECT = Path(__file__).parent.parent.parent
LIBRARY = Path(types.__file__).parent


def function(code, closure=None):
    return types.FunctionType(code, {}, closure=closure)


def call(hook):
    return [Instr("LOAD_CONST", hook), Instr("PUSH_NULL"), Instr("CALL", 0), Instr("POP_TOP")]


def first(unit, name):
    return next(instruction for instruction in unit if instruction.name.startswith(name))


def python(*arguments, status=0, **options):
    result = subprocess.run([sys.executable, *arguments], capture_output=True, text=True, **options)
    assert result.returncode == status, result.stdout + result.stderr
    return result


def with_null_for_callable():
    """Code with the usual slip in porting from 3.12."""
    import dis

    code = (lambda f: f()).__code__
    load, null = [i.offset for i in dis.get_instructions(code)][1:3]
    raw = bytearray(code.co_code)
    raw[load:load + 2], raw[null:null + 2] = raw[null:null + 2], raw[load:load + 2]
    return code.replace(co_code=bytes(raw))
