import io
import random
import sys
import types
import unittest
from importlib.util import find_spec
from pathlib import Path

import pytest

import ast_oracle
import random_programs

pytestmark = pytest.mark.filterwarnings("ignore")
MODULES = ["augassign", "binop", "compare", "except_star", "exception_variations",
           "keywordonlyarg", "named_expressions", "patma", "positional_only_arg", "property",
           "scope", "super", "unary", "with", "yield_from", "textwrap", "contextlib_async"]
# In test_patma. They look at frames and at bytecode.
SEE_THE_HOOKS = ("TestTracing", "TestSourceLocations")


def assert_same(ours, theirs, what):
    first = next((i for i, (a, b) in enumerate(zip(ours, theirs)) if a != b), None)
    assert first is None, (what, ours[max(first - 3, 0):first + 2], theirs[first:first + 2])
    assert len(ours) == len(theirs), what


def traces_of_program(source):
    for code in ast_oracle.traced_both_ways(source, "program"):
        trace = ast_oracle.Trace()
        random_programs.behaviour(code, **ast_oracle.hooks_of(trace))
        yield trace.events


def test_random_programs():
    events = 0
    for seed in range(400):
        source = random_programs.make_program(random.Random(f"oracle {seed}"), finite=True)
        ours, theirs = traces_of_program(source)
        assert_same(ours, theirs, source)
        events += len(ours)
    assert events > 10_000


def test_a_difference_shows(monkeypatch):
    monkeypatch.setitem(ast_oracle.SYMBOLS, "Lt", ">")
    with pytest.raises(AssertionError):
        assert_same(*traces_of_program("def main(a, b, c): return a < b"), "")


@pytest.mark.parametrize("name", MODULES)
def test_cpythons_test_modules(name, monkeypatch):
    spec = find_spec(f"test.test_{name}")
    traces = []
    for code in ast_oracle.traced_both_ways(Path(spec.origin).read_text(), spec.origin):
        trace = ast_oracle.Trace()
        module = types.ModuleType(spec.name)
        vars(module).update(ast_oracle.hooks_of(trace), __file__=spec.origin, __package__="test")
        monkeypatch.setitem(sys.modules, spec.name, module)
        exec(code, vars(module))
        suite = [unittest.defaultTestLoader.loadTestsFromTestCase(case)
                 for case in vars(module).values()
                 if isinstance(case, type) and issubclass(case, unittest.TestCase)
                 and case.__name__ not in SEE_THE_HOOKS]
        result = unittest.TextTestRunner(io.StringIO()).run(unittest.TestSuite(suite))
        assert [str(case) for case, _ in result.failures + result.errors] == []
        traces.append(trace.events)
    assert len(traces[0]) > 100
    assert_same(*traces, name)
