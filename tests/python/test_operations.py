"""What operations show. No test here asks for the version."""
import dis
import re
import sys

import pytest

import flowgraph_bytecode as fg
from support import defined, find, python

# Their number and their order depend on how the compiler lays code out.
LAYOUT = ("jump", "discard", "return", "load_const", "load_local", "reraise", "begin_handling",
          "end_handling")


def shown(op):
    def name(value):
        return "|".join(sorted({str(each.value or each.kind) for each in value.producers}))

    return " ".join([op.kind, *[op.value] * isinstance(op.value, str), *map(name, op.inputs),
                     *op.keywords])


@pytest.mark.parametrize("body, expected", [
    ("a.f(1, key=b)", ["load_attr f a", "call f 1 b key"]),
    ("g(*a, **b)", ["load_global g", "build dict", "extend dict dict b", "call * g a dict"]),
    ("a += b", ["binary += a b", "store_local a +="]),
    ("return a not in b, -a", ["compare not in a b", "unary - a", "build tuple not in -"]),
    ("a.x = a[b] = a[b:1]", ["load_slice a b 1", "store_attr x a load_slice",
                             "store_item a b load_slice"]),
    ("del a.x, a[b], b", ["delete_attr x a", "delete_item a b", "delete_local b"]),
    ("if a < b: g()", ["compare < a b", "branch false <", "load_global g", "call g"]),
    ("if a is None: del b", ["branch is not None a", "delete_local b"]),
    ("b = not (a if b else 2) + 1", ["branch false b", "binary + 2|a 1", "unary not +",
                                     "store_local b not"]),
    ("for b in a: pass", ["iterate a", "next iterate", "store_local b next"]),
    ("b = f'{a!r}'", ["format !r a", "store_local b !r"]),
    ("b = yield a", ["yield a", "store_local b yield"]),
    ("b = yield from a", ["yield_from a", "store_local b yield_from"]),
    ("b = await a", ["await a", "store_local b await"]),
    ("async for b in a: pass", ["iterate async a", "next async async", "store_local b async"]),
    ("with a as b: pass", ["enter a", "store_local b enter", "exit", "exit ", "branch true exit"]),
    ("super().f(a)", ["load_global super", "call super", "load_attr f call", "call f a"]),
    ("b = lambda x=a: b", ["build tuple a", "make_function tuple", "store_local b function"]),
    ("raise a from b", ["raise a b"])])
def test_the_same_on_every_version(body, expected):
    header = "async def" if "await" in body or "async" in body else "def"
    method = defined(f"class f:\n {header} f(a, b):\n  {body}").f
    found = [shown(op) for op in fg.Unit(method).operations() if op.kind not in LAYOUT]
    assert [re.sub("<code.*", "function", each) for each in found] == expected


def test_values_lead_from_producers_to_uses():
    unit = fg.Unit(defined("def f(a, b):\n x, y = a or b\n return x"))
    unpack = find(unit, "unpack")
    assert [op.value for op in unpack.inputs[0].producers] == ["a", "b"]
    assert [value.uses[0].value for value in unpack.outputs] == ["x", "y"]
    assert {"branch", "unpack"} <= {op.kind for op in find(unit, "load_local").outputs[0].uses}
    assert unpack.line == 2 and unpack.instructions[0].name == "UNPACK_SEQUENCE"
    assert unpack == find(unit, "unpack") != find(fg.Unit(unit.code), "unpack")


@pytest.mark.parametrize("source, expected", [
    ("x = 1\nif a: x = 2\nreturn x", [2, 3]),
    ("x = 1\nx = 2\nreturn x", [3]),
    ("x = 1\ndel x\nreturn x", []),
    ("x = 1\nfor _ in a:\n x\n x = 2", [2, 5]),
    ("x = 1\ntry:\n a()\n x = 2\n a()\n x = 3\nexcept: return x", [2, 5]),
    ("x = 1\n[0 for x in a]\nreturn x", [2]),
    ("x = 1\na = lambda: x\nreturn x", [2])])
def test_the_stores_that_reach_a_read(source, expected):
    unit = fg.Unit(defined("def f(a):\n " + source.replace("\n", "\n ")))
    for _ in range(2):
        assert [op.line for op in find(unit, "load_local", "x").stores] == expected


def test_an_instruction_is_found_from_f_lasti():
    def f(a):
        return a(), 1 / 0

    offsets = []
    with pytest.raises(ZeroDivisionError) as caught:
        f(lambda: offsets.append(sys._getframe(1).f_lasti))
    unit = fg.Unit(f)
    assert unit.at_offset(offsets[0]) in find(unit, "call").instructions
    division = unit.at_offset(caught.tb.tb_next.tb_lasti)
    assert division.stack[-2:] == find(unit, "binary").inputs and division.live == ()
    assert division.stack_kinds == ("object", "int", "int")
    assert unit[1].live == ("a",) and unit[1].local_kinds == (("a", "object"),)
    assert [each.offset for each in unit] == [each.offset for each in dis.get_instructions(f)]
    assert unit.insert_at_entry([fg.Instr("NOP")])[0].offset is None
    with pytest.raises(fg.BytecodeError, match="no offset"):
        unit.at_offset(len(f.__code__.co_code))


def test_the_analyses_of_a_graph():
    graph = fg.Graph(defined("def f(a):\n x = 0\n for y in a:\n  x += yield y\n return x"))
    [(block, phis)] = [each for each in enumerate(graph.phis) if each[1].locals == ("x",)]
    assert block == graph.loops[0].header
    assert [each[0] for each in graph.weak_topological_order if type(each) is list] == [block]
    [stop] = graph.suspensions
    assert stop.kind == "yield" and stop.stack_depth >= 2
    assert fg.Unit(graph.code)[stop.instruction].name == "YIELD_VALUE"


LISTING = """\
    1  #0    v1 = load_local a
       #1    v2 = load_attr f (v1)
       #2    v3 = load_const 'x'
       #3    v4 = call (v2, v3) keywords ('key',)
       #4    return (v4)"""


def test_print_and_the_command_line_list_them(tmp_path):
    (path := tmp_path / "it.py").write_text("def f(a): return a.f(key='x')")
    assert str(fg.Unit(defined(path.read_text())).operations()) == LISTING
    assert python("-m", "flowgraph_bytecode", "operations", path, "--function=f").stdout == (
        f"unit f\n{LISTING}\n")
