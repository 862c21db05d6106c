"""Blocks, edges, and the fields that tell operations apart. No test here asks for the version,
except for syntax that only some have."""
import marshal
import sys
from importlib.util import MAGIC_NUMBER

import pytest

import flowgraph_bytecode as fg
from support import defined, find, python


def module(text):
    return fg.Unit(compile(text, "module", "exec"))


def test_a_parameter_says_what_comes_in_by_which_edge():
    unit = fg.Unit(defined("def f(a, b):\n x = g(a if b else -a)\n x += 1\n return x, x, x"))
    call, branch = find(unit, "call"), find(unit, "branch")
    assert call.block.parameters == (call.inputs[1],) and unit.blocks()[0] == branch.block
    ways = {edge.kind: edge.target.edges[0] for edge in branch.block.edges}
    assert {kind: way.arguments[0].producers[0].kind for kind, way in ways.items()} == {
        "taken": "unary", "not-taken": "load_local"}
    assert {way.target for way in ways.values()} == {call.block} and call.block.handler is None


def test_a_handler_gets_the_exception_and_raises_it_again():
    unit = fg.Unit(defined("def f(a, b):\n try: a()\n finally: b()"))
    handler = find(unit, "call").block.handler
    [error] = handler.target.parameters
    assert (handler.kind, handler.arguments) == ("exception", (error,))
    assert [op.kind for op in error.uses] == ["begin_handling", "reraise"]
    [state] = error.uses[0].hidden_outputs
    assert [op.kind for op in state.uses] == ["end_handling"]
    with pytest.raises(fg.BytecodeError, match="hidden value"):
        unit.insert_after(error.uses[0], fg.Source("print(state)", state=state))


@pytest.mark.parametrize("text, kind, field, expected", [
    ("a, *b, c = x", "unpack", "number", 1), ("*a, b, c = x", "unpack", "number", 0),
    ("a, b = x", "unpack", "number", None), ("f(**a, **b)", "extend", "variant", "keywords"),
    ("{**a, **b}", "extend", "variant", None),
    ("match x:\n case C(a, b, k=c): pass", "match", "number", 2),
    ("def f(a=x, *, b=y): pass", "make_function", "attributes", ("__defaults__", "__kwdefaults__")),
    ("(x for x in y)", "make_helper", "variant", "comprehension"),
    *[("lazy import json", "import", "variant", "lazy")] * (sys.version_info >= (3, 15))])
def test_what_tells_an_operation_from_its_like(text, kind, field, expected):
    assert getattr(find(module(text), kind), field) == expected


def test_captures_receivers_and_async_blocks():
    unit = fg.Unit(defined("async def f(a, b):\n async with a.open(): return lambda: (b, a)"))
    assert find(unit, "make_function").captures == ("a", "b")
    assert find(unit, "call").receiver == find(unit, "load_attr").inputs[0]
    enter = find(unit, "enter")
    assert {(op.kind, op.variant) for op in enter.hidden_outputs[0].uses} == {("exit", "async")}
    assert (enter.variant, find(unit, "await").variant) == ("async", "enter")
    assert find(module("f()"), "call").receiver is None


@pytest.mark.parametrize("text, own", [
    ("with a: b", "load_name enter discard load_name discard"),
    ("class C: x = a", "load_name store_name"),
    ("try: a\nexcept E as e: b",
     "load_name discard load_name catch branch store_name load_name discard"),
    ("def f():\n for x in y: z", "load_global iterate next store_local load_global discard"),
    ("def f():\n a\n return", "load_global discard load_const return"),
    ("def f():\n for x in y: continue", "load_global iterate next store_local jump")])
def test_what_the_compiler_adds_is_marked(text, own):
    unit = fg.Unit(fg.walk(compile(text, "module", "exec"))[-1])
    found = [op.kind for op in unit.operations() if not op.is_synthetic]
    assert [kind for kind in found if kind != "jump" or "jump" in own] == own.split()


@pytest.mark.parametrize("declaration", ["pass", "global e", "lambda: e"])
@pytest.mark.parametrize("statement, kind", [
    ("return", "return"), ("return None", "return"), ("continue", "jump"), ("g()", None)])
def test_a_statement_that_leaves_a_named_except_is_not_marked(declaration, statement, kind):
    text = f"def f():\n {declaration}\n for x in y:\n  try: x()\n  except E as e:\n   {statement}"
    unit = fg.Unit(fg.walk(compile(text, "module", "exec"))[1])
    assert [op.kind for op in unit.operations()
            if op.line == 6 and op.kind in ("return", "jump") and not op.is_synthetic
            ] == [kind] * bool(kind)


def test_the_roles_of_units():
    code = compile("class C:\n def f(x: int): return (y for y in x), lambda: 0", "module", "exec")
    roles = {each.co_name: fg.Unit(each).role for each in fg.walk(code)}
    assert roles.pop("__annotate__", "annotations") == "annotations"
    assert roles == {"<module>": "module", "C": "class", "f": "function", "<lambda>": "function",
                     "<genexpr>": "comprehension"}


@pytest.mark.parametrize("version", ["3.11", "3.12", "3.13", "3.14", "3.15"])
def test_a_file_of_any_version_is_read(version, tmp_path):
    top = fg.Builder("<module>", kind="module", python=version)
    inner = fg.Builder("double", args=["x"], python=version)
    inner.return_(inner.binary("*", inner.load_local("x"), inner.load_const(2.5)))
    top.store_name("double", top.make_function(inner))
    (path := tmp_path / "it.pyc").write_bytes(top.to_pyc())
    first, second = fg.read_pyc(path)
    assert (first.role, second.role, second.python, second.parameters) == (
        "module", "function", version, ("x",))
    assert find(first, "make_function").value is second
    assert [(op.kind, op.value) for op in second.blocks()[0].operations] == [
        ("load_local", "x"), ("load_const", 2.5), ("binary", "*"), ("return", None)]
    assert "binary *" in python("-m", "flowgraph_bytecode", "operations", "--blocks", path).stdout
    with pytest.raises(fg.BytecodeError, match="it.pyc"):
        path.write_bytes(path.read_bytes()[:40])
        fg.read_pyc(path)


def test_a_file_has_the_operations_of_its_code():
    code = fg.load(pytest.__file__)
    units = fg.read_pyc(MAGIC_NUMBER + bytes(12) + marshal.dumps(code))
    assert str(units[0].blocks()) == str(fg.Unit(code).blocks())


LISTING = """\
B0:
    1  #0    v1 = load_local a
       #1    branch false (v1)
             taken -> B2
             not-taken -> B1
B1:
    1  #2    v2 = load_local b
       #3    raise (v2)
B2:"""


def test_blocks_are_listed_and_drawn():
    blocks = fg.Unit(defined("def f(a, b):\n if a: raise b")).blocks()
    assert str(blocks).startswith(LISTING.replace("    1  #", "    2  #"))
    assert "taken -> B2" in blocks.to_dot()
    assert "load_local b" in blocks.to_svg().replace("&#160;", " ")
