"""rewrite_imports(), each time in a new process."""
import os
import subprocess
import sys
import zipfile

import pytest

import flowgraph_bytecode as fg
from support import python

TOOL = """
import flowgraph_bytecode as fg
hits, edited = [], []
def probe(name, key=None, packages="pkg", **bindings):
    def edit(unit):
        edited.append(name)
        if unit.code.co_name == "f":
            unit.insert_at_entry(fg.Source.isolated("hits.extend([str(n) for _ in 'a'])", n=name,
                                                    **{"hits": fg.Import("tool:hits"), **bindings}))
    return fg.rewrite_imports(packages, edit, key)
"""
REPORT = "\nimport pkg.mod; print(pkg.mod.f(), *tool.hits, '|', *sorted(set(tool.edited)))"


@pytest.fixture
def run(tmp_path):
    (tmp_path / "pkg").mkdir()
    (tmp_path / "pkg/__init__.py").write_text("")
    (tmp_path / "pkg/mod.py").write_text("def f(): return 1")
    (tmp_path / "tool.py").write_text(TOOL)

    def run(script, *options, report=REPORT, **more):
        result = python(*options, "-c", "import sys, tool\n" + script + report, cwd=tmp_path,
                        env=run.env, **more)
        return result.stdout.strip() + result.stderr

    run.env = {**os.environ, "PYTHONPYCACHEPREFIX": "", "PYTHONDONTWRITEBYTECODE": ""}
    run.caches = lambda: sorted(tmp_path.glob("pkg/__pycache__/mod.*.flowgraph"))
    return run


def test_only_those_packages_are_rewritten_and_only_until_detach(run, tmp_path):
    for name in "pkg_other.py", "pkg/late.py":
        (tmp_path / name).write_text("def f(): pass")
    assert run("""
finders = list(sys.meta_path)
with tool.probe("a"):
    import pkg.mod, pkg_other
import pkg.late
pkg_other.f(), pkg.late.f()
assert sys.meta_path == finders and type(pkg.mod.__loader__) is type(pkg.late.__spec__.loader)
assert pkg.mod.__spec__.loader is pkg.mod.__loader__""") == "1 a | a"
    assert run.caches() == []


def test_the_cache_goes_by_key_and_source_and_plain_imports_do_not_see_it(run, tmp_path):
    assert [run(f"tool.probe('a', {key!r})") for key in (1, 1, ("x", 2), 1)] == [
        "1 a | a", "1 a |", "1 a | a", "1 a |"]
    assert run("") == "1 |" and len(run.caches()) == 2
    assert run("tool.probe('a', 1)", "-O") == "1 a | a"
    # The same size and time, which the `.pyc` file would not notice.
    before = (source := tmp_path / "pkg/mod.py").stat()
    source.write_text("def f(): return 2")
    os.utime(source, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert run("tool.probe('a', 1)") == "2 a | a"
    assert run(
        "import flowgraph_bytecode._native as n; n.VERSION = '9'; tool.probe('a', 1)") == "2 a | a"


def test_cached_code_is_hashable_and_sees_the_present_attribute_of_an_import(run):
    script = ("tool.probe('a', 1); import pkg.mod; pkg.mod.f(); tool.hits = ['new'];"
              "{pkg.mod.f.__code__}")
    assert [run(script) for _ in range(2)] == ["1 new a | a", "1 new a |"]


def test_a_damaged_or_unwritable_cache_costs_only_time(run, tmp_path):
    run("tool.probe('a', 1)")
    [cache] = run.caches()
    data = cache.read_bytes()
    for damaged in b"", data[:5], data[:-1], data[:-40] + bytes([data[-40] ^ 1]) + data[-39:]:
        cache.write_bytes(damaged)
        assert run("tool.probe('a', 1)") == "1 a | a"
    assert run("tool.probe('a', 1)") == "1 a |"
    cache.unlink(), cache.mkdir()
    assert [run("tool.probe('a', 1)") for _ in range(2)] == ["1 a | a"] * 2
    assert run("tool.probe('a', 2)", "-B") == "1 a | a" and run.caches() == [cache]


def test_processes_may_write_at_once(run, tmp_path):
    command = [sys.executable, "-c", "import tool; tool.probe('a', 1)" + REPORT]
    children = [
        subprocess.Popen(command, cwd=tmp_path, env=run.env, stdout=subprocess.PIPE)
        for _ in range(6)
    ]
    assert all(child.communicate()[0].startswith(b"1 a |") for child in children)
    assert run("tool.probe('a', 1)") == "1 a |"


@pytest.mark.parametrize("bound, message",
                         [("tool.hits", "list, of which a file could hold only a copy"),
                          ("object()", "object, which no file can hold"),
                          ("(1, bytearray())", "tuple, which no file")])
def test_an_object_that_no_file_can_hold_is_an_error(run, bound, message):
    error = run(f"tool.probe('a', 1, hits={bound})", "-B", status=1)
    assert "BytecodeError: the module 'pkg.mod'" in error and f"f is bound to a {message}" in error


def test_an_edit_that_fails_names_the_module_and_is_no_import_error(run):
    assert run("""
hook = tool.fg.rewrite_imports(["pkg.mod"], lambda unit: __import__("missing"))
try: import pkg.mod
except tool.fg.BytecodeError as error:
    print("'pkg.mod'" in str(error), type(error.__cause__).__name__)
hook.detach()""") == "True ModuleNotFoundError\n1 |"


def test_owners_are_layered_and_each_key_spares_its_edit(run):
    both = "tool.probe('a', 1); tool.probe('b', 1)"
    assert [run(both), run(both), run("tool.probe('a', 1)"), run("tool.probe('c');" + both),
            run("tool.probe('a', 1); tool.probe('d', 2)")] == [
        "1 b a | a b", "1 b a |", "1 a |", "1 c b a | c", "1 d a | d"]


def test_namespace_packages_archives_reload_and_running_as_main(run, tmp_path):
    (tmp_path / "pkg/__init__.py").unlink()
    with zipfile.ZipFile(tmp_path / "it.zip", "w") as archive:
        archive.writestr("zipped.py", "def f(): pass")
    assert run("""
import importlib.util, runpy, zipimport
sys.path.append("it.zip")
tool.probe("a", 1, ["pkg", "zipped", "math", "_json", "itertools"])
assert isinstance(importlib.util.find_spec("zipped").loader, zipimport.zipimporter)
runpy.run_module("pkg.mod")["f"]()
import pkg.mod, zipped, math, _json
zipped.f(), importlib.reload(pkg.mod), importlib.reload(pkg)""", "-W", "error") == "1 a a a | a"


@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_child_processes(run, tmp_path, method):
    (tmp_path / "main.py").write_text(f"""
import multiprocessing, tool
tool.probe("a", 1)
def work():
    import pkg.mod
    return pkg.mod.f(), tool.hits
if __name__ == "__main__":
    with multiprocessing.get_context({method!r}).Pool(1) as pool: print(pool.apply(work))""")
    assert python("main.py", cwd=tmp_path, env=run.env, timeout=60).stdout == "(1, ['a'])\n"


@pytest.mark.parametrize("mode", ["prepend", "importlib"])
@pytest.mark.parametrize("before_pytest", [False, True])
def test_pytest_still_rewrites_its_assertions(run, tmp_path, mode, before_pytest):
    (tmp_path / "pkg/test_it.py").write_text(
        "import tool\ndef f(): pass\ndef test():\n f()\n assert tool.hits == ['b']")
    (tmp_path /
     "conftest.py").write_text("" if before_pytest else "import tool; tool.probe('a', 1)")
    output = run(
        "tool.probe('a', 1);" * before_pytest +
        f"import pytest; pytest.main(['-p', 'no:cacheprovider', '--import-mode={mode}'])",
        report="")
    assert "assert ['a'] == ['b']" in output and "1 failed" in output


def test_a_loader_that_keeps_its_code_to_itself_is_reported(run):
    assert "'pkg.odd' is not rewritten" in run("""
import importlib.util
class Odd:
    def find_spec(self, name, *_):
        if name == "pkg.odd": return importlib.util.spec_from_loader(name, self, origin="x")
    def create_module(self, spec): pass
    def exec_module(self, module): module.x = 1
sys.meta_path.append(Odd())
tool.probe("a")
from pkg.odd import x""")


def test_bad_arguments_are_refused_at_the_call():
    finders = list(sys.meta_path)
    for error, arguments in [(TypeError, ([os], print)), (TypeError, ("a", None)),
                             (TypeError, ("a", print, object())),
                             (fg.BytecodeError, ("a/b", print)), (fg.BytecodeError, ("", print))]:
        pytest.raises(error, fg.rewrite_imports, *arguments)
    assert sys.meta_path == finders


@pytest.mark.parametrize("path, text", [("late:hits", "hits"), ("late:made", "hits"),
                                        ("late", "hits.hits")])
def test_an_import_waits_for_its_first_read(run, tmp_path, path, text):
    (tmp_path / "late.py").write_text("import tool, pkg.mod\nhits = tool.hits\n"
                                      + "def __getattr__(_): return hits" * ("made" in path))
    script = f"""
text = tool.fg.Source("{text}.append('a')", hits=tool.fg.Import({path!r}))
tool.fg.rewrite_imports("pkg",
                        lambda unit: unit.role == "function" and unit.insert_at_entry(text), 1)
import pkg.mod
assert "late" not in sys.modules and hash(pkg.mod.f.__code__) and tool.fg.verify(pkg.mod.f) == []
pkg.mod.f()"""
    assert [run(script) for _ in range(2)] == ["1 a a |"] * 2


@pytest.mark.parametrize("step", ["super().exec_module(module)",
                                  "exec(self.get_source(module.__name__), vars(module))"])
def test_loaders_with_a_step_of_their_own(run, tmp_path, step):
    (tmp_path / "pkg/mod.py").write_text("def f(a: int = 0): return f.__annotations__['a'] is int")
    assert run(f"""
import tokenize
from importlib.machinery import FileFinder, SourceFileLoader
class Own(SourceFileLoader):
    def exec_module(self, module): {step}
sys.path_hooks.insert(0, FileFinder.path_hook((Own, [".py"])))
tool.probe("a", 1)
import pkg.mod
assert "get_code" not in vars(pkg.mod.__loader__)""") == "True a | a"
