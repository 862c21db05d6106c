"""What the random programs lack: classes, imports, calls with `*`, and groups of exceptions."""
import dis
import re
import sys
from pathlib import Path

import pytest

import interpreter
import well_formed

PROGRAMS = ["""
import os.path as path
from functools import *
class Meta(type):
    def __new__(cls, name, bases, space, **more): return super().__new__(cls, name, bases, space)
def outer(shared):
    class Base(metaclass=Meta, extra=1):
        "Its text."
        seen = [shared + i for i in range(2)]
        own = shared
        again = [shared for _ in 'a']
        def name(self): return __class__.__name__
        @property
        def size(self): return len(self.seen)
    class Derived(Base):
        def name(self): return super().name() + super(Derived, self).name()
    return Derived()
it = outer(5)
result = it.name(), it.size, it.seen, it.own, type(it).__base__.__doc__, path.join("a", "b"), reduce
""", """
def f(a, /, b=2, *rest, c: int, d=4, **more) -> str: return a, b, rest, c, d, more, sorted(locals())
first, *middle, last = range(5)
table = {k: v for k, v in zip("az", middle)} | {"x": first, "y": last}
middle[1:] = [7]; middle[0:1] += [8]; del table["a"]
result = f(*middle, c=1, **table), f.__annotations__, f"{first!r:>{last}}", not not middle, {*"aa"}
""", """
import sys
result = []
try:
    try: raise ExceptionGroup("g", [KeyError(1), OSError(2), TypeError(3)])
    except* KeyError as part: result.append(sys.exception() is part)
    except* OSError: raise
except ExceptionGroup as rest: result.append(repr(rest))
def closing():
    try: yield 1
    finally: result.append("closed")
for _ in closing(): break
result.append("after")
def counter():
    n = 0
    def step():
        nonlocal n
        n += 1
        return n
    return step(), step()
match {"k": [1, 2], "z": counter()}:
    case {"k": [one, *_], **others}: result.append((one, others))
try: raise KeyError from OSError()
except KeyError as error: result.append(repr(error.__cause__))
"""] + ["""
class Box[T: int, *Ts]:
    Size = int
    def get[U](self, default: Size = 3): return U, default
type Pair[K] = tuple[K, K]
result = repr((Box.__type_params__[0].__bound__, Box.__type_params__[1].__name__, Box().get(),
               Box.get.__annotations__, Pair.__value__))
"""] * (sys.version_info >= (3, 12)) + ["""
result = repr(t"a{1 + 1!r:>3}b")
"""] * (sys.version_info >= (3, 14))


@pytest.mark.parametrize("text", PROGRAMS, ids=range(len(PROGRAMS)))
def test_it_gives_pythons_result(text):
    code, ours, theirs = compile(text, "program", "exec"), {"__name__": "m"}, {"__name__": "m"}
    assert well_formed.problem_in(code) is None
    exec(code, theirs)
    interpreter.run(code, ours)
    assert ours["result"] == theirs["result"]


def test_nested_code_never_runs_natively():
    ran = []
    code = compile("class C:\n def f(self): yield 1\nresult = [*C().f()]", "program", "exec")
    sys.setprofile(lambda frame, *_: ran.append(frame.f_code.co_filename))
    try:
        interpreter.run(code, space := {})
    finally:
        sys.setprofile(None)
    assert space["result"] == [1] and ran and "program" not in ran


def test_the_examples_name_no_opcode_and_no_version():
    examples = Path(interpreter.__file__).parent.parent
    for path in [*examples.glob("interpreter/*.py"), *examples.glob("jit/*.py")]:
        words = set(re.findall(r"\w+", path.read_text()))
        assert not words & {*dis.opmap, "version_info", "instructions", "co_code", "dis"}, path
