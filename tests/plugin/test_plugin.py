"""The plugin in each release of pytest whose folder FLOWGRAPH_PYTESTS names."""
import ast
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import flowgraph_bytecode

SITE = Path(flowgraph_bytecode.__file__).parent.parent
needs_watch = pytest.mark.skipif(sys.version_info < (3, 12), reason="3.11 has no code watchers")
alone_and_with_xdist = pytest.mark.parametrize("workers", [[], ["-n2"]], ids=["alone", "xdist"])
# pytest 7 itself gets these warnings from 3.12.
WARNINGS_ARE_ERRORS = ["-Werror", "-Wignore:ast.", "-Wignore:Attribute s", "-Wignore:TestResult"]
GOOD = "def test_good(): pass"
HELPER = "def bad(name): (lambda a: a + a).__code__.replace(co_stacksize=1, co_qualname=name)"


@pytest.fixture(params=os.environ["FLOWGRAPH_PYTESTS"].split(":"),
                ids=lambda folder: Path(folder).name.split("-")[0])
def run(request, tmp_path):
    def run(*arguments, status=0, site=SITE, before="", autoload=True, **files):
        for name, text in {"helper": HELPER, "test_it": GOOD, **files}.items():
            path = tmp_path / f"{name}.py"
            path.parent.mkdir(exist_ok=True)
            path.write_text(text)
        result = subprocess.run(
            [sys.executable, "-s", "-c", f"{before}\nimport pytest\nexit(pytest.main())",
             "-p", "no:cacheprovider", *WARNINGS_ARE_ERRORS, *arguments],
            cwd=tmp_path, capture_output=True, text=True,
            env={**os.environ, "PYTHONPATH": f"{site}:{request.param}:{tmp_path}",
                 "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "" if autoload else "1"})
        assert result.returncode == status, result.stdout + result.stderr
        return result

    return run


def test_unasked_it_does_not_import_the_package(run):
    result = run(test_it="import sys, helper\ndef test_it():\n helper.bad('x')\n"
                         " assert 'flowgraph_bytecode' not in sys.modules")
    assert "flowgraph-bytecode" in result.stdout.replace("_", "-")  # among the plugins


def test_the_package_may_be_imported_before_pytest_starts(run):
    run(before="import flowgraph_bytecode, _flowgraph_bytecode_pytest")


def test_a_package_that_cannot_be_imported_matters_only_when_asked(run, tmp_path_factory):
    site = shutil.copytree(SITE, tmp_path_factory.mktemp("broken") / "site",
                           ignore=shutil.ignore_patterns("*.so"))
    (site / "flowgraph_bytecode/_native.so").write_text("no library")
    run(site=site)
    assert "--verify-bytecode-strict" in run("--help", site=site).stdout
    error = run("--verify-bytecode", site=site, status=4).stderr
    assert "--verify-bytecode: " in error and "_native.so" in error


def test_the_entry_point_suits_the_oldest_python_of_pytest_7():
    ast.parse((SITE / "_flowgraph_bytecode_pytest.py").read_text(), feature_version=(3, 6))


def test_somebody_else_may_own_the_option(run):
    owner = ("def pytest_addoption(parser):\n"
             " parser.addoption('--verify-bytecode', action='store_true', help='theirs')")
    run(**{"deep/conftest": owner, "deep/test_deep": GOOD})
    run("--verify-bytecode", "--ignore=deep", conftest=owner,
        test_it="import helper\ndef test_it(pytestconfig):\n helper.bad('x')\n"
                " assert pytestconfig.option.verify_bytecode")
    assert "theirs" in run("--help").stdout


@needs_watch
def test_it_can_be_turned_off_and_loaded_by_name(run):
    assert "unrecognized" in run("-pno:flowgraph_bytecode", "--verify-bytecode", status=4).stderr

    def check(*arguments, **more):
        result = run("--verify-bytecode", *arguments, status=1, **more,
                     test_it="import helper\nhelper.bad('x')\n" + GOOD)
        assert "made bad code 'x'" in result.stderr and "Traceback" not in result.stderr

    check("-pno:xdist", "-pno:terminal", "-pno:capture")
    check("-pflowgraph_bytecode", autoload=False)
    check("-pflowgraph_bytecode.pytest_plugin", autoload=False)
    check(conftest="pytest_plugins = 'flowgraph_bytecode.pytest_plugin'")


@pytest.mark.skipif(not needs_watch.args[0], reason="this version has code watchers")
def test_a_python_without_watchers_says_so(run):
    assert "3.12 or later" in run("--verify-bytecode", status=4).stderr


@needs_watch
def test_good_code_passes_with_xdist(run):
    assert "1 passed" in run("--verify-bytecode-strict", "-n1").stdout


@needs_watch
@alone_and_with_xdist
def test_bad_code_fails_the_test_that_made_it(run, workers):
    output = run("--verify-bytecode", *workers, status=1, test_it=f"""
import unittest, helper
{GOOD}
def test_bad(): helper.bad("in a function \\udc80")
class Case(unittest.TestCase):
    def test_bad(self): helper.bad("in a method")""").stdout
    assert "2 failed, 1 passed" in output and "test_it.py:4" in output
    assert "bad bytecode" not in output


@needs_watch
@alone_and_with_xdist
def test_other_bad_code_fails_the_run(run, workers):
    output = run("--verify-bytecode", *workers, status=1,
                 conftest="import helper\nhelper.bad('conftest')", test_it="""
import pytest
from helper import bad
bad("import")
bad("odd name \\udc80")
def pytest_generate_tests(metafunc): bad("collection")
@pytest.fixture
def each(): bad("setup"); yield; bad("teardown")
@pytest.fixture(scope="session")
def once(): yield; bad("end of session")
def test_fixtures(each, once): pass
def test_skipped(): bad("skipped"); pytest.skip()
@pytest.mark.xfail
def test_excused(): bad("xfail")""").stdout
    assert "1 passed, 1 skipped, 1 xpassed" in output
    summary = output.partition("= bad bytecode =")[2]
    for place in ("conftest", "import", "collection", "setup", "teardown", "end of session",
                  "skipped", "xfail"):
        assert f"made bad code {place!r}" in summary
