"""What the interpreter does to code as it runs is never taken for a forgery."""
import dis
import os
import sys

import pytest

import flowgraph_bytecode as fg
from support import defined, function, needs_watch, python

keeps_forged_caches = pytest.mark.skipif(sys.version_info < (3, 14), reason="it resets them")


class Plain:
    def __init__(self): self.x = 1


class Slotted:
    __slots__ = ("x",)
    def __init__(self): self.x = 1


# A body, an argument to specialise it for, and one that then misses.
BODIES = [
    ("a + a", 1, 1.0), ("a * 1.5", 1, 1j), ("a += 'b'", "a", []), ("a[0]", [1], (1,)),
    ("a[0] = 1", [1], {}), ("a < a", 1, "a"), ("1 in a", {1}, {1: 1}), ("not a", 1, "a"),
    ("not a", Plain(), None), ("b, c = a", (1, 2), [1, 2]), ("for b in a: pass", [], ()),
    ("for b in a: pass", range(3), "ab"), ("a.x", Plain(), Slotted()),
    ("a.x = 2", Slotted(), Plain()), ("a('')", len, str), ("a('')", type, repr),
    ("a()", Plain, dict), ("a(b=1)", dict, lambda b: b), ("a(*())", dict, lambda: 0),
    ("a.count('')", "a", []), ("isinstance(a, int)", 1, "a"),
    ("[*(lambda: (yield from a))()]", (), []),
]


def in_a_tracer(work):
    """There no RESUME is specialised, and nothing is instrumented."""
    done = []

    def profiler(*_):
        sys.setprofile(None)
        done.append(work())

    sys.setprofile(profiler)
    len("")
    assert done


def monitored(work):
    events = sys.monitoring.events
    sys.monitoring.use_tool_id(3, "test")
    sys.monitoring.set_events(3, events.LINE | events.JUMP | events.PY_START)
    try:
        work()
    finally:
        sys.monitoring.set_events(3, 0)
        sys.monitoring.free_tool_id(3)


@pytest.mark.parametrize("way", [lambda work: work(), in_a_tracer,
                                 pytest.param(monitored, marks=needs_watch)],
                         ids=["plainly", "in_a_tracer", "monitored"])
def test_every_count_of_misses(way):
    alarms = []

    def work():
        for body, usual, other in BODIES:
            f = defined(f"def f(a):\n {body}")
            for argument in ([usual] * 10 + [other] * 70) * 2:
                f(argument)
                alarms.extend(f"{body}: {problem}" for problem in fg.verify(f))

    way(work)
    assert alarms == []


def test_code_that_the_jit_has_compiled_and_then_discarded():
    # In a new process, since code is read in another way once there has been a tracer.
    python("-c", """
import sys, flowgraph_bytecode as fg
from fractions import Fraction
def total(): return sum(Fraction(number, 7) for number in range(5000))
def check():
    for f in total, Fraction.__new__, Fraction.__add__:
        assert not (problems := fg.verify(f)), problems
for _ in range(3):
    total()
    check()
sys.settrace(lambda *_: None)
sys.settrace(None)
check()""", env={**os.environ, "PYTHON_JIT": "1"})


def forged(code, old, new):
    raw = bytearray(code.co_code)
    raw[next(i.offset for i in dis.get_instructions(code) if i.opname == old)] = dis._all_opmap[new]
    return code.replace(co_code=bytes(raw))


@keeps_forged_caches
def test_a_forgery_that_looks_like_a_spent_counter_cannot_run():
    # This form would call the null pointer in its cache.
    code = forged((lambda a: a - 1).__code__, "BINARY_OP", "BINARY_OP_EXTEND")
    assert fg.verify(code, strict=True) == []
    assert "BINARY_OP" in [i.opname for i in dis.get_instructions(code, adaptive=True)]
    assert function(code)(3) == 2


@needs_watch
def test_watch_knows_that_new_code_has_not_run():
    with fg.watch(on_report=None, raises=False) as reports:
        forged((lambda a: a - 1).__code__, "BINARY_OP", "BINARY_OP_ADD_INT")
    assert [report.problems[0].code for report in reports] == ["malformed"]
