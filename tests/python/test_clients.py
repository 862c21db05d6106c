"""Code that other compilers emit."""

import io
import sys
import types
import unittest
from importlib import import_module
from pathlib import Path

import bytecode
import enaml
import pytest

import flowgraph_bytecode as fg
from support import IS_FROM_CONDA, LIBRARY, needs_test_suite

CHANGES = [pytest.param(lambda code: code, id="plain"),
           pytest.param(fg.optimize, id="optimised")]


def through_bytecode(code):
    consts = [through_bytecode(each) if isinstance(each, types.CodeType) else each
              for each in code.co_consts]
    return bytecode.Bytecode.from_code(code.replace(co_consts=tuple(consts))).to_code()


def module_of(code, name):
    module = types.ModuleType(name)
    module.__file__ = code.co_filename
    exec(code, vars(module))
    return module


def test_what_bytecode_emits_verifies():
    paths = [*LIBRARY.glob("[a-f]*.py"), *LIBRARY.glob("asyncio/*.py")]
    assert len(paths) > 50
    for path in paths:
        assert fg.verify(through_bytecode(fg.load(path))) == []


@needs_test_suite
@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("name", ["test_with", "test_exception_variations", "test_except_star",
                                  "test_scope", "test_contextlib_async"])
def test_what_bytecode_emits_behaves(name, change, monkeypatch):
    original = import_module(f"test.{name}")
    module = module_of(change(through_bytecode(fg.load(original.__file__))), original.__name__)
    monkeypatch.setitem(sys.modules, original.__name__, module)
    result = unittest.TextTestRunner(io.StringIO()).run(
        unittest.defaultTestLoader.loadTestsFromModule(module))
    assert result.testsRun > 10 and result.failures + result.errors == []


def needs_debians_enaml(*minors):
    return pytest.mark.skipif(IS_FROM_CONDA or sys.version_info.minor not in minors,
                              reason="Debian's enaml is not built for this interpreter")


def compile_enaml(source, name):
    from enaml.core.enaml_compiler import EnamlCompiler
    from enaml.core.parser import parse

    return EnamlCompiler.compile(parse(source, name), name)


@needs_debians_enaml(14, 15)
def test_what_enaml_emits_verifies():
    paths = list(Path(enaml.__file__).parent.rglob("*.enaml"))
    assert len(paths) > 5
    for path in paths:
        code = compile_enaml(path.read_text(), str(path))
        assert fg.verify(code) == [] and fg.verify(fg.optimize(code)) == []


ENAML = """
from enaml.core.api import Declarative, Looper

enamldef Item(Declarative):
    attr size = 0

template Doubled(Base, factor: 2):
    const scale = factor * 10
    Base:
        size = scale

enamldef Main(Declarative): main:
    attr count = 2
    attr log = []
    attr total << sum([count * n for n in range(3)])
    count :: log.append(change["value"])
    func twice(x):
        return 2 * x + count
    Item:
        size := main.count
    Doubled(Item, 2):
        pass
"""


@needs_debians_enaml(14)
@pytest.mark.parametrize("change", CHANGES)
def test_what_enaml_emits_behaves(change):
    with fg.watch():
        main = module_of(change(compile_enaml(ENAML, "main.enaml")), "main").Main()
        main.initialize()
        assert (main.total, [child.size for child in main.children]) == (6, [2, 20])
        main.children[0].size = 5
        assert (main.total, main.log, main.twice(1)) == (15, [5], 7)
