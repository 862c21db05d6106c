"""Tools that know nothing of us keep working on a hooked function."""

import json
import subprocess
import sys
from pathlib import Path

import cloudpickle
import pytest

import flowgraph_bytecode as fg

PROGRAM = """import sys
import flowgraph_bytecode as fg

def count(items):
    total = 0
    for item in items:
        try:
            total += 6 // item
        except ZeroDivisionError:
            continue
        if total > 100:
            return None
    return total

def nothing(*arguments): pass
nothing()
for change in sys.argv[1:]:
    count.__code__ = getattr(fg, change)(count, *[nothing] * (3 if change == "wrap" else 1))
print(count([1, 0, 2]))
"""


def python(*arguments, **options):
    return subprocess.run([sys.executable, *arguments], capture_output=True, check=True,
                          **options).stdout


def test_cloudpickle_carries_the_hook_to_another_process():
    def double(x):
        return 2 * x

    double.__code__ = fg.wrap(double, on_return=lambda code, value: print(code.co_name, value))
    script = "import pickle, sys; print(pickle.load(sys.stdin.buffer)(4))"
    assert python("-c", script, input=cloudpickle.dumps(double)).split() == [b"double", b"8", b"8"]


def test_coverage_sees_the_same_lines_and_branches(tmp_path):
    def measured(*changes):
        assert python("-m", "coverage", "run", "--branch", "program.py", *changes,
                      cwd=tmp_path) == b"9\n"
        report = json.loads(python("-m", "coverage", "json", "-q", "-o", "-", cwd=tmp_path))
        count = report["files"]["program.py"]["functions"]["count"]
        return count["executed_lines"], count["missing_lines"], count["missing_branches"]

    (tmp_path / "program.py").write_text(PROGRAM)
    expected = measured()
    assert expected[1:] == ([12], [[11, 12]])
    for change in ("hook_lines", "hook_branches", "wrap"):
        assert measured(change) == expected, change


@pytest.mark.skipif(sys.version_info >= (3, 15), reason="Atheris has no release for this version")
def test_our_instrumenter_leads_atheris_to_the_planted_bug(tmp_path):
    example = Path(__file__).parents[2] / "examples/fuzzer/instrumenter.py"
    result = subprocess.run([sys.executable, example, "-runs=3000000", "-seed=1"], cwd=tmp_path,
                            capture_output=True, text=True, errors="replace")
    assert "RuntimeError: the planted bug" in result.stdout + result.stderr
    [crash] = tmp_path.glob("crash-*")
    assert crash.read_bytes().startswith(b"DELETE everything")
