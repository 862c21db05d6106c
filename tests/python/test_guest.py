"""The module as a guest in its process."""
import importlib.util

import pytest

import flowgraph_bytecode as fg
from support import needs_watch, python


def test_a_second_import_works_with_the_first():
    python("-c", """
import sys
from unittest import mock
made = []
for _ in range(3):
    with mock.patch.dict(sys.modules):
        import flowgraph_bytecode as fg
        made.append(fg.Source("a += 1"))
        unit = fg.Unit(lambda a: a)
        unit.insert_at_entry([fg.Instr("NOP"), *made])
        assert type(lambda: 0)(unit.to_code(), {})(0) == len(made)
        assert isinstance(unit[0], fg.Instruction) and isinstance(unit[0].positions, fg.Positions)
        try: unit.erase(fg.Unit(unit.code)[0])
        except fg.BytecodeError: continue
        sys.exit("no error")""")


@pytest.mark.skipif(not importlib.util.find_spec("_testcapi"), reason="it makes the subinterpreter")
@pytest.mark.parametrize("first", ["", "import flowgraph_bytecode"])
def test_a_subinterpreter_gets_an_import_error(first):
    result = python("-c", f"""{first}
import _testcapi
_testcapi.run_in_subinterp("import flowgraph_bytecode")
import flowgraph_bytecode as fg
print(len(fg.Unit(lambda: 1)) > 0)""")
    assert "ImportError: flowgraph_bytecode works only in the main" in result.stderr
    assert result.stdout == "True\n"


@pytest.mark.skipif(not needs_watch.args[0], reason="this version has code watchers")
def test_what_an_older_python_lacks_says_so():
    with pytest.raises(NotImplementedError, match="3.12 or later"), fg.watch():
        pass


def test_importing_it_brings_little_else():
    result = python("-S", "-c", "import sys, flowgraph_bytecode; print(*sys.modules)")
    assert not {"typing", "re", "enum", "ast", "json"} & set(result.stdout.split())


@needs_watch
@pytest.mark.parametrize("work", ['compile("x = lambda: 1\\n" * 5000, "", "exec")',
                                  "[*map(bad, range(5000))]"])
def test_watch_loses_no_interrupt(work):
    python("-c", f"""
import signal, sys, flowgraph_bytecode as fg
signal.signal(signal.SIGALRM, signal.default_int_handler)
code = (lambda a: a + a).__code__
def bad(_): return code.replace(co_stacksize=1)
try:
    with fg.watch(raises=False, on_report=None):
        signal.setitimer(signal.ITIMER_REAL, 0.002)
        for _ in range(100): {work}
except KeyboardInterrupt: sys.exit(0)
sys.exit("lost")""")


def test_rewriting_imports_nothing_so_that_an_import_hook_is_not_entered_again():
    script = """if True:
        import sys, flowgraph_bytecode as fg
        def edit(unit):
            for op in unit.operations():
                unit.insert_before(op, fg.Source("  hook()", hook=hook))
            unit[0].positions
        def hook(*arguments): pass
        code = compile("if a: b", "", "exec")
        sys.meta_path.clear()
        fg.rewrite(code, edit), fg.hook_lines(code, hook), fg.hook_branches(code, hook)
        fg.wrap(code, hook, hook, hook), fg.verify(code.replace(co_stacksize=0))"""
    python("-c", script)


# Each way leaves a thread in Python code under native frames. They wake while the interpreter ends.
DAEMONS = """
import os, sys, threading, time, flowgraph_bytecode as fg
arrived = threading.Semaphore(0)
def stay(*_):
    arrived.release()
    while True: time.sleep(0.001)
def f(x): return x + x
def staying(method): return type("Staying", (), {method: stay})()
def holding(value):
    unit = fg.Unit(f)
    unit.insert_at_entry([fg.Instr("LOAD_CONST", value), fg.Instr("POP_TOP")])
    return unit
def watching():
    with fg.watch(on_report=stay): f.__code__.replace(co_stacksize=1)
def writing():
    reader, writer = os.pipe()
    os.symlink(f"/dev/fd/{writer}", "pipe.fg")
    def drain():
        os.read(reader, 1)
        Last.pipe = reader
        stay()
    threading.Thread(target=drain, daemon=True).start()
    fg.save(compile(repr("x" * 100_000), "", "eval"), "pipe.fg")
class Last:
    pipe = None
    def __del__(self, sleep=time.sleep, read=os.read):
        if self.pipe: read(self.pipe, 1 << 20)
        sleep(0.1)
way = eval("lambda: " + sys.argv[1])
threading.Thread(target=way, daemon=True).start()
assert arrived.acquire(timeout=60)
sys.modules["last"] = Last()"""


@pytest.mark.parametrize("way", [
    "fg.Unit(f).append(staying('__iter__'))",
    "fg.Unit(f).append([fg.Label(staying('__str__'))])",
    "str(fg.Unit(holding(staying('__repr__')).to_code()).operations())",
    "fg.Instr('LOAD_CONST', 1, flags=staying('__ne__'))",
    "holding(staying('__del__'))",
    "fg.Graph(f)._graph.svg(False, stay)",
    "writing()",
    pytest.param("watching()", marks=needs_watch)])
def test_a_daemon_thread_inside_the_module_does_not_crash_the_exit(way, tmp_path):
    assert python("-c", DAEMONS, way, cwd=tmp_path, timeout=100).stderr == ""
