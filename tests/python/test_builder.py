"""Builder, where no syntax tree leads. tests/frontend has the language as a whole."""

import asyncio
import importlib
import sys
import traceback
import types
import weakref

import pytest

import flowgraph_bytecode as fg
from flowgraph_bytecode import Builder, Label
from support import PROJECT, function, python

VERSIONS = ["3.11", "3.12", "3.13", "3.14", "3.15"]
RUNNING = "%d.%d" % sys.version_info[:2]


def made(builder):
    return function(builder.to_code())


def test_equal_literals_are_merged_and_others_keep_their_identity():
    live, f = [], Builder("f")
    values = [1000, int("1000"), 1000.0, 0.0, -0.0, (1000, "a"), (1000, "a"), live, [], (live,)]
    f.return_(f.build("list", f.load_global("len"), *map(f.load_const, values)))
    result = made(f)()[1:]
    assert repr(result) == repr(values) and result[7] is live and result[8] is not live
    assert result[0] is result[1] and result[5] is result[6] and result[9] is values[9]
    with pytest.raises(fg.BytecodeError, match="line 1: this constant is a live object"):
        f.to_pyc()


def test_a_value_lives_until_its_last_use_and_shows_in_no_variable():
    class Thing:
        pass

    f = Builder("f", args=["make", "watch"])
    with f.try_():
        thing = f.call(f.load_local("make"))
    with f.finally_():
        f.pass_()
    probe = f.call(f.load_local("watch"), thing)
    before = f.compare("is", f.call(probe), thing)
    f.return_(f.build("tuple", before, f.call(probe), f.call(f.load_global("locals"))))
    before, after, variables = made(f)(Thing, weakref.ref)
    assert (before, after, sorted(variables)) == (True, None, ["make", "watch"])


def test_labels_make_any_graph():
    """Both blocks of the loop are entered from outside."""
    f = Builder("f", args=["n"])
    even, odd, n = Label(), Label(), f.load_local("n")
    f.branch("true", f.binary("&", n, f.load_const(1)), odd, n, f.load_const(""))
    arguments = n, f.load_const("")
    for label, mark in (even, "e"), (odd, "o"):
        left, trail = f.bind(label, *arguments)
        with f.if_(f.unary("not", left)):
            f.return_(trail)
        arguments = f.binary("-", left, f.load_const(1)), f.binary("+", trail, f.load_const(mark))
    f.jump(even, *arguments)
    assert [made(f)(n) for n in range(5)] == ["", "o", "eo", "oeo", "eoeo"]


def test_an_iterator_can_be_stepped_by_hand():
    f, exhausted = Builder("f", args=["items"]), Label()
    iterator = f.iterate(None, f.load_local("items"))
    with f.loop():
        f.yield_(f.build("tuple", *(f.next(None, iterator, exhausted) for _ in range(2))))
    f.bind(exhausted)
    assert f.kind == "generator"
    assert list(made(f)([1, 2, 3, 4, 5])) == list(made(f)(range(1, 5))) == [(1, 2), (3, 4)]


def test_a_class_with_a_coroutine_that_calls_super():
    class Base:
        async def size(self):
            return 2

    size = Builder("size", args=["self"])
    size.return_(size.unary("-", size.await_(
        size.call(size.load_attr("size", size.call(size.load_global("super")))))))
    body = Builder("Child", kind="class", doc="Negative.")
    body.store_name("size", body.make_function(size))
    f = Builder("f", args=["base"])
    f.return_(f.make_class(body, f.load_local("base")))
    child = types.FunctionType(f.to_code(), {"__name__": "here"})(Base)
    assert (asyncio.run(child().size()), child.__doc__) == (-2, "Negative.")
    assert child.size.__qualname__ == "f.<locals>.Child.size"


def test_a_traceback_shows_the_position_of_the_call():
    f = Builder("f", filename="sums.tiny")
    one, zero = f.at(3).load_const(1), f.load_const(0)
    f.at(7, 8, 2, 5).binary("/", one, zero)
    with pytest.raises(ZeroDivisionError) as caught:
        made(f)()
    last = traceback.extract_tb(caught.tb)[-1]
    assert (last.filename, last.lineno, last.end_lineno, last.colno, last.end_colno) == (
        "sums.tiny", 7, 8, 2, 5)


def test_a_loop_that_goes_round_through_a_handler_checks_for_signals(tmp_path):
    (tmp_path / "spin.py").write_text("""
import signal, types, flowgraph_bytecode as fg
def compiled(box):
    while True:
        try:
            return box.value
        except AttributeError:
            pass
f = fg.Builder("built", args=["box"])
with f.loop():
    with f.try_():
        f.return_(f.load_attr("value", f.load_local("box")))
    with f.except_():
        pass
for code in f.to_code(), fg.optimize(compiled.__code__):
    box = types.SimpleNamespace()
    signal.signal(signal.SIGALRM, lambda *_: setattr(box, "value", 42))
    signal.setitimer(signal.ITIMER_REAL, 0.01)
    print(types.FunctionType(code, {})(box))
""")
    assert python(tmp_path / "spin.py", timeout=60).stdout == "42\n42\n"


@pytest.mark.parametrize("positional, named", [(254, 0), (255, 0), (256, 0), (0, 300), (200, 200)])
def test_a_call_may_have_any_number_of_arguments(positional, named):
    f = Builder("f", args=["box"])
    f.return_(f.call(f.load_attr("get", f.load_local("box")), *map(f.load_const, range(positional)),
                     **{f"k{i}": f.unary("-", f.load_const(i)) for i in range(named)}))
    box = types.SimpleNamespace(get=lambda *given, **keywords: (given, list(keywords.items())))
    assert made(f)(box) == (tuple(range(positional)), [(f"k{i}", -i) for i in range(named)])


def test_python_slips_are_caught():
    f = Builder("f")
    value = f.load_const(1)
    with pytest.raises(TypeError, match="if_"):
        bool(value)
    with pytest.raises(TypeError, match="a tuple of values"):
        f.return_(f.bind(Label(), value))
    with pytest.raises(fg.BytecodeError, match="line 7: the `loop` block .* is still open"):
        with f.if_(value):
            f.at(7).loop()
    with pytest.raises(fg.BytecodeError, match="future flags"):
        Builder("f", future_flags=0x20)


def from_another_path(f):
    with f.at(2).if_(f.load_global("x")):
        value = f.load_global("y")
    return lambda: f.return_(value)


def into_a_loop(f):
    label = Label("inside")
    with f.for_(f.load_global("x")):
        f.bind(label)
    return lambda: f.jump(label)


@pytest.mark.parametrize("prepare, message", [
    (lambda f: f.break_, "`break` outside a loop"),
    (lambda f: f.else_, "`else` must follow"),
    (lambda f: f.end, "no open block"),
    (lambda f: lambda: f.discard(Builder("g").load_const(1)), "a value from another function"),
    (from_another_path, "`load_global` on line 2 is not made on every path"),
    (into_a_loop, "the label 'inside' lies in a `for`"),
    (lambda f: lambda x=f.load_const(1): f.binary("<", x, x), "has no variant '<': choose from"),
    (lambda f: lambda x=f.load_const(1): f.store_local(".0", x), "reserved"),
    (lambda f: lambda: f.make_function(f), "nested in itself")])
def test_misuse_is_refused_at_its_call_and_adds_nothing(prepare, message):
    f = Builder("f", filename="a.tiny")
    misuse = prepare(f)
    before = f.to_pyc()
    f.at(9, 9, 4, 6)
    place = "unit 'f' of a.tiny, line 9, column 5"
    with pytest.raises(fg.BytecodeError, match=f"^{place}: .*{message}"):
        misuse()
    assert f.to_pyc() == before


@pytest.mark.parametrize("leave_open, message", [
    (lambda f: f.loop(), "the `loop` block that starts here is still open"),
    (lambda f: (f.try_(), f.end()), "needs an `except` or a `finally`"),
    (lambda f: f.jump(Label("end")), "the label 'end', which is never bound"),
    (lambda f: f.nonlocal_("x"), "'x' is nonlocal, but no function around it has it")])
def test_what_is_left_open_is_reported_where_it_starts(leave_open, message):
    f = Builder("f")
    leave_open(f.at(4))
    with pytest.raises(fg.BytecodeError, match=f"line 4: .*{message}"):
        f.at(5).to_code()


@pytest.fixture
def frontend(monkeypatch):
    monkeypatch.syspath_prepend(PROJECT / "examples/python_frontend")
    return importlib.import_module("frontend")


@pytest.mark.parametrize("version", VERSIONS)
def test_a_file_is_for_the_version_that_was_asked_for(version, frontend, tmp_path):
    source = (PROJECT / "testdata/examples/retry.py").read_text() + "print(retry.__name__)"
    builder = frontend.build_module(source, "retry.py", version)
    (tmp_path / "retry.pyc").write_bytes(builder.to_pyc())
    ran = python(tmp_path / "retry.pyc", status=int(version != RUNNING))
    assert ran.stdout == "retry\n" if version == RUNNING else "magic" in ran.stderr
    if version != RUNNING:
        with pytest.raises(fg.BytecodeError, match=version):
            builder.to_code()


def test_a_stamped_file_is_imported_in_place_of_its_source(tmp_path):
    source = tmp_path / "stamped.py"
    source.write_text("print('source')")
    module = Builder("<module>", kind="module")
    module.call(module.load_name("print"), module.load_const("built"))
    (tmp_path / "__pycache__").mkdir()
    cached = tmp_path / f"__pycache__/stamped.{sys.implementation.cache_tag}.pyc"
    for stamp, printed in (source, "built\n"), (None, "source\n"):
        cached.write_bytes(module.to_pyc(source=stamp))
        ran = python("-X", "pycache_prefix=", "-c", "import stamped", cwd=tmp_path)
        assert ran.stdout == printed


@pytest.mark.parametrize("source, since, name", [
    ("type X = int", 12, "[Tt]ype"), ("def f[T](): pass", 12, "[Tt]ype parameter"),
    ("t'{x}'", 14, "t-strings"), ("try: pass\nexcept A, B: pass", 14, "except"),
    ("lazy import os", 15, "lazy"), ("[*x for x in y]", 15, "[Uu]npacking")])
def test_the_frontend_refuses_newer_syntax_by_name(frontend, source, since, name):
    with pytest.raises(SyntaxError, match=name if sys.version_info >= (3, since) else None):
        frontend.compile_source(source, "new.py")


@pytest.mark.parametrize("source", ["x = 1\nbreak", "def f():\n nonlocal x", "class C:\n yield"])
def test_the_frontend_gives_the_line_of_a_mistake(frontend, source):
    with pytest.raises(SyntaxError, match="line 2"):
        frontend.compile_source(source, "wrong.py")


def test_the_frontend_names_no_opcode_and_tests_no_version():
    text = "".join(path.read_text() for path in (PROJECT / "examples/python_frontend").glob("*.py"))
    opcodes = importlib.import_module("dis").opmap
    assert [word for word in ("version_info", "Instr", *opcodes) if word in text] == []
    assert 0 < text.count("\n") < 1000
