"""What a file can hold, and how large it may be."""
import marshal
import os
import sys
import tracemalloc

import pytest

import flowgraph_bytecode as fg
from support import defined, function, python

LIMIT = 64 << 20
both_forms = pytest.mark.parametrize("name", ["out.pyc", "out.fg"])
HASHABLE = ["(..., StopIteration, 1j, b'', -0.0, 1 << 99)", "frozenset({(1, 'a')})"]
if sys.version_info >= (3, 14):
    HASHABLE += ["slice(1, None, 'a')", "(slice((1,), slice(2)),)"]
if sys.version_info >= (3, 15):
    HASHABLE += ["frozendict(a=frozendict(), b=slice(1))"]
BOXED = ["tuple(range(2000))", "[1, [2]]", "{1}", "{'a': ({}, [])}", "([],)",
         *[f"[{each}]" for each in HASHABLE]]
if sys.version_info >= (3, 14):
    BOXED += ["slice([1])"]
if sys.version_info >= (3, 15):
    BOXED += ["frozendict(a=[])"]


def returning(value):
    return fg.rewrite(lambda: 0,
                      lambda unit: unit.insert_at_entry(fg.Source("return it", it=value)))


@both_forms
@pytest.mark.parametrize("text", HASHABLE + BOXED)
def test_a_bound_value_that_marshal_holds_is_saved(text, name, tmp_path):
    value = eval(text)
    code = returning(value)
    fg.save(code, tmp_path / name)
    assert repr(function(fg.load(tmp_path / name))()) == repr(value)
    assert function(code)() is value and hash(code) is not None


@pytest.mark.parametrize("text", HASHABLE)
def test_marshal_itself_takes_a_hashable_value(text):
    assert function(marshal.loads(marshal.dumps(returning(eval(text)))))() == eval(text)


def test_a_bound_code_object_is_saved():
    inner = compile("6 * 7", "", "eval")
    assert eval(function(fg.from_pyc(fg.to_pyc(returning(inner))))()) == 42


@both_forms
@pytest.mark.parametrize("value", [bytearray(b"a"), [bytearray()], [print], slice(print),
                                   type("Mine", (list,), {})()], ids=repr)
def test_a_bound_value_that_would_not_come_back_is_refused(value, name, tmp_path):
    with pytest.raises(fg.BytecodeError, match="(no file can|text cannot) hold.*Import"):
        fg.save(returning(value), tmp_path / name)


def test_a_bound_list_stays_one_object(tmp_path):
    log = []
    source = fg.Source("new = 1\nlog.append(new)\nif len(log) > 1: return log", log=log)
    code = fg.rewrite(defined("def f(): return (lambda: 0)()"),
                      lambda unit: unit.insert_at_entry(source))
    loaded = fg.from_pyc(fg.to_pyc(code))
    assert function(loaded)() == [1, 1] and log == []
    with pytest.raises(fg.BytecodeError, match="out.fg: a bound list is shared"):
        fg.save(code, tmp_path / "out.fg")


def test_a_finaliser_may_empty_a_dict_that_is_being_read():
    python("-c", """
import gc, itertools
from flowgraph_bytecode import disassemble
for when, depth in itertools.product(range(8), range(2, 5)):
    value = table = dict.fromkeys(range(50))
    for _ in range(depth): value = [value] + [0] * 30
    code = (lambda: 0).__code__.replace(co_consts=(None, 0, value))
    count = itertools.count()
    gc.collect()
    gc.callbacks[:] = [lambda *_: next(count) == when and table.clear()]
    gc.set_threshold(1)
    disassemble(code)""")


@pytest.mark.parametrize("name", ["big.pyc", "big.fg", "big.py"])
def test_an_oversized_file_is_not_read(name, tmp_path):
    with open(tmp_path / name, "wb") as file:
        file.truncate(LIMIT + 1)
    load = fg.load
    tracemalloc.start()
    try:
        with pytest.raises(fg.BytecodeError, match=f"{name}: it is longer than .* {LIMIT} bytes"):
            load(tmp_path / name)
        assert tracemalloc.get_traced_memory()[1] < 1 << 20
    finally:
        tracemalloc.stop()


def test_a_file_at_the_limit_is_read(tmp_path):
    with open(tmp_path / "full.pyc", "wb") as file:
        file.truncate(LIMIT)
    with pytest.raises(fg.BytecodeError, match="magic number"):
        fg.load(tmp_path / "full.pyc")


@pytest.mark.parametrize("command, name", [("verify", "x.fg"), ("dis", "x.pyc"), ("cfg", "x.py")])
def test_the_command_stops_reading_a_pipe_at_the_limit(command, name, tmp_path):
    os.symlink("/dev/stdin", tmp_path / name)
    result = python("-m", "flowgraph_bytecode", command, name, cwd=tmp_path, status=1,
                    input="\0" * (LIMIT + 1))
    assert result.stderr.startswith(f"{name}: it is longer than the limit")


def test_the_command_reads_a_pipe_once(tmp_path):
    os.symlink("/dev/stdin", tmp_path / "x.fg")
    python("-m", "flowgraph_bytecode", "verify", "x.fg", cwd=tmp_path,
           input=fg.to_text(compile("a = 1", "", "exec")))
