"""Puts real code through the editor, and runs the results on this interpreter.

    rewriting.py library                 all of the standard library comes back, and verifies
    rewriting.py programs COUNT          random programs behave as before
    rewriting.py tests WORDS -- ARGS…    runs CPython's test suite, rewriting all that it imports
"""
import dis
import importlib.machinery
import importlib.util
import marshal
import os
import random
import runpy
import subprocess
import sys
from collections import Counter
from itertools import groupby
from pathlib import Path

import random_programs
import sources
from code_fields import fields

REWRITER = Path(os.environ["FLOWGRAPH_BUILD"]) / "flowgraph_rewriter"
# sys.monitoring repeats a line around some handlers and awaits, and can miss one after a loop.
INEXACT = "the probes of lines differ a little from sys.monitoring"
FAULT_OF_CPYTHON = "CPython's own code does not verify: see docs/verifier.md"
# Of so many cases, one may end that way.
TOLERATED = {INEXACT: 10, FAULT_OF_CPYTHON: 50}
WAYS = [["probes"], ["wrap"], ["probes", "optimize"], ["wrap", "optimize"]]


def rewritten(code, *words):
    pyc = importlib.util.MAGIC_NUMBER + bytes(12) + marshal.dumps(code)
    result = subprocess.run([REWRITER, *words], input=pyc, capture_output=True)
    if result.returncode != 0:
        raise ValueError(f"{code.co_filename} {words}: {result.stderr.decode() or result}")
    return marshal.loads(result.stdout[16:])


def check_file(path):
    if sources.is_bad_on_purpose(path):
        return None
    code = sources.compiler(path)()
    try:
        for words in WAYS if sources.is_sampled(path, 16) else []:
            assert fields(rewritten(code, *words)) != fields(code)
        return None if fields(rewritten(code, "same")) == fields(code) else f"{path} changed"
    except ValueError as error:
        return str(error)


def behaviour_and_hooks(code):
    calls = []
    return random_programs.behaviour(code, hook=calls.append), calls


def traced_lines(code):
    """Without sys.monitoring. A tracer also sees a line again at each jump back."""
    def tracer(frame, event, _):
        if frame.f_code.co_filename != "program":
            return None
        if event == "line":
            lines.append(frame.f_lineno)
        return tracer

    lines = []
    sys.settrace(tracer)
    random_programs.behaviour(code)
    sys.settrace(None)
    return lines


def monitored_lines(code):
    monitoring, lines = sys.monitoring, []
    monitoring.use_tool_id(1, "test")
    monitoring.register_callback(1, monitoring.events.LINE,
                                 lambda of, line: of.co_filename != "program" or lines.append(line))
    # Without PY_START, a specialised RESUME hides a body that is on the line of its `def`.
    monitoring.set_events(1, monitoring.events.LINE | monitoring.events.PY_START)
    random_programs.behaviour(code)
    monitoring.set_events(1, 0)
    monitoring.free_tool_id(1)
    return lines


# The numbers of the probes; see rewriter.cc.
BEFORE, FALL, JUMP, TAKEN, NOT_TAKEN, EXHAUSTED, EXCEPTION, RETURN, RAISE = range(9)
EVERY_EDGE = """
def f(x):
    return 1 if x else 2
for i in range(3):
    try:
        raise KeyError(f(i))
    except KeyError:
        pass
"""


def traced_edges(code):
    """How often the unchanged code jumps, branches and returns, by the interpreter's account."""
    counts, names = Counter(), {}

    def names_in(code):
        """Before 3.12 a tracer stops at an EXTENDED_ARG, and not at its instruction."""
        found, name = {}, None
        for each in reversed(list(dis.get_instructions(code))):
            if each.opname != "EXTENDED_ARG" or sys.version_info >= (3, 12):
                name = each.opname
            found[each.offset] = name
        return found

    def on_call(frame, event, _):
        if frame.f_code.co_filename != "program":
            return None
        if id(frame.f_code) not in names:
            names[id(frame.f_code)] = names_in(frame.f_code)
        name_at = names[id(frame.f_code)]

        def on_event(frame, event, _):
            name = name_at.get(frame.f_lasti, "")
            if event == "opcode" and "JUMP_" in name:
                counts["branches" if "_IF_" in name else "jumps"] += 1
            if event == "opcode" and name in ("RETURN_VALUE", "RETURN_CONST"):
                counts["returns"] += 1
            return on_event

        frame.f_trace, frame.f_trace_opcodes = on_event, True
        return on_event

    sys._getframe().f_trace_opcodes = True  # 3.12 gives no such events unless some frame asks first
    sys.settrace(on_call)
    random_programs.behaviour(code)
    sys.settrace(None)
    return counts


def probed_edges(calls):
    return Counter(jumps=calls.count(JUMP), branches=calls.count(TAKEN) + calls.count(NOT_TAKEN),
                   returns=calls.count(RETURN))


def check_every_edge():
    calls = []
    exec(rewritten(compile(EVERY_EDGE, "program", "exec"), "hook", "probes"),
         {"hook": calls.append})
    counts = Counter(calls)
    # Each turn of the loop branches in f() and at the `except`, and f(0) alone takes its branch.
    assert [counts[each] for each in (TAKEN, NOT_TAKEN, EXHAUSTED, EXCEPTION, RETURN, RAISE)] == [
        1, 5, 1, 3, 4, 3], counts
    assert counts[BEFORE] > counts[FALL] > counts[JUMP] > 0, counts


def check_program(seed):
    source = random_programs.make_program(random.Random(f"rewriting {seed}"), finite=True)
    code = compile(source, "program", "exec")
    expected = random_programs.behaviour(code)
    edges = traced_edges(compile(source, "program", "exec"))
    try:
        for words in WAYS:
            actual, calls = behaviour_and_hooks(rewritten(code, "hook", *words))
            assert actual == expected and calls, words
            if words[0] == "probes":
                assert probed_edges(calls) == edges, (words, probed_edges(calls), edges)
        actual, probed = behaviour_and_hooks(rewritten(code, "hook", "lines"))
        lines = monitored_lines(code) if hasattr(sys, "monitoring") else traced_lines(code)
        rest = iter(probed)
        assert actual == expected and lines, "lines"
        assert all(line in rest for line, _ in groupby(lines)), "lines"
        actual, calls = behaviour_and_hooks(rewritten(code, "hook", "branches"))
        assert actual == expected and (calls or not edges["branches"]), "branches"
    except (AssertionError, ValueError) as error:
        return f"program {seed}: {error}\n{source}"
    if not hasattr(sys, "monitoring"):
        probed, lines = ([line for line, _ in groupby(each)] for each in (probed, lines))
    return None if probed == lines else INEXACT


def run_tests(change, arguments):
    count = 0

    def get_code(loader, name):
        nonlocal count
        count += 1
        return change(loader.source_to_code(loader.get_data(loader.path), loader.path))

    importlib.machinery.SourceFileLoader.get_code = get_code
    sys.argv[1:] = arguments
    try:
        runpy.run_module("test", run_name="__main__")
    finally:
        print(f"{count} modules were rewritten")
        assert count > 0


def report(check, cases):
    failures = [failure for failure in sources.in_parallel(check, cases) if failure]
    for outcome, one_in in TOLERATED.items():
        if 0 < (count := failures.count(outcome)) < len(cases) / one_in:
            failures = [failure for failure in failures if failure != outcome]
            print(f"{count} times, {outcome}")
    print(*failures[:20], f"{len(failures)} failures in {len(cases)} cases", sep="\n")
    return 1 if failures or not cases else 0


def main():
    if sys.argv[1] == "tests":
        split = sys.argv.index("--")
        words = sys.argv[2:split]
        return run_tests(lambda code: rewritten(code, *words), sys.argv[split + 1:])
    if sys.argv[1] == "library":
        return report(check_file, sources.python_files([sources.standard_library()]))
    check_every_edge()
    return report(check_program, range(int(sys.argv[2])))


if __name__ == "__main__":
    sys.exit(main())
