import dis
import re

import pytest

from support import PROJECT, python

EXAMPLES = ["fuzzer/instrumenter.py", "breakpoint/breakpoint.py", "call_tracer/call_tracer.py",
            "line_coverage/line_coverage.py", "mutation/mutation.py", "taint/taint.py"]
# Where there is no Atheris, this stands in. tests/clients has the real engine.
ENGINE = """
import itertools
_reserve_counter, seen = itertools.count().__next__, []
_trace_branch = seen.append
def _trace_cmp(a, b, number, counter, has_literal):
    print(repr(a), repr(b), has_literal)
    return a == b
def Setup(arguments, function):
    function(b"GET x"), function(b"DELETE x")
def Fuzz():
    print(len(seen), len(set(seen)))
"""


@pytest.mark.parametrize("name", EXAMPLES)
def test_it_is_short_and_knows_no_version(name):
    text = (PROJECT / "examples" / name).read_text()
    assert len(text.splitlines()) < 80 and "version_info" not in text
    assert not set(re.findall(r"\w+", text)) & set(dis.opmap)


def test_the_fuzzer_counts_edges_and_sees_comparisons(tmp_path):
    (tmp_path / "atheris.py").write_text(ENGINE)
    run = "import runpy, sys; runpy.run_path(sys.argv[1], {}, '__main__')"
    assert python("-c", run, PROJECT / "examples" / EXAMPLES[0], cwd=tmp_path
                  ).stdout.splitlines() == [
        "'DELETE ' 'GET x' True", "'DELETE ' 'DELETE ' True", "'everything' 'x' True", "5 4"]


def test_the_breakpoint():
    assert python(PROJECT / "examples" / EXAMPLES[1]).stdout.splitlines() == [
        "hit: {'quantity': 10, 'discount': 0.1, 'total': 36.0}", "original code again: True"]


def test_the_call_tracer():
    lines = python(PROJECT / "examples" / EXAMPLES[2]).stdout.splitlines()
    assert [re.fullmatch(r"(.*), \d+\.\d+ s", line)[1] for line in lines] == [
        "countdown(start=3) returned None after 3 pauses",
        "divide(a=6, b=4) returned 1.5 after 0 pauses",
        "fetch(keys=('a', 'b'), delay=0.2) returned 2 after 1 pauses",
        "fetch(keys=(), delay=60) raised CancelledError() after 1 pauses"]


def test_the_coverage_tool_sees_branches(tmp_path):
    (tmp_path / "it.py").write_text("for n in 1, 2:\n    if n > 5:\n        pass\n    n += 1")
    rows = python(PROJECT / "examples" / EXAMPLES[3], "--branches", "it", "it", cwd=tmp_path).stdout
    assert [re.sub(r" at column \d+", "",
                   row.partition("it.py:")[2]) for row in rows.splitlines()
            ] == ["1", "1:next not-taken", "1:next taken", "2", "2:branch taken", "4"]
