"""What real rewriters make of the standard library is listed as by `dis`, and verifies."""

import dis
import io
import re
import sys
import types
from collections import Counter
from pathlib import Path

import pytest

import flowgraph_bytecode as fg

LIBRARY = Path(types.__file__).parent
FILES = [LIBRARY / name for name in (
    "contextlib.py", "textwrap.py", "shlex.py", "json/decoder.py", "asyncio/locks.py",
    "asyncio/streams.py", "asyncio/taskgroups.py", "fractions.py")]


# What the verifier rightly finds in their output, by minor version. docs/testing.md has the causes.
FAULTS = {
    "atheris": {14: "adjacency unproved-kind"},
    "pynguin BRANCH": {11: "adjacency bad-target resume stack-size", 12: "resume", 13: "resume",
                       14: "adjacency resume", 15: "adjacency resume"},
    "pynguin LINE": {11: "adjacency bad-target exception-state resume stack-size",
                     **dict.fromkeys(range(12, 16), "adjacency exception-state resume")},
    "ddtrace line hooks": {11: "exception-state", 12: "exception-state", 13: "exception-state",
                           14: "exception-state resume"},
    "ddtrace wrappers": {11: "exception-state leftovers prefix unequal-depths",
                         12: "exception-state leftovers prefix unequal-depths", 14: "odd-operand",
                         15: "exception-state handler-depth leftovers odd-operand unequal-depths"},
    "ddtrace contexts": {11: "resume", 12: "leftovers resume", 13: "leftovers resume",
                         14: "resume"}}


def expected(client):
    return FAULTS[client].get(sys.version_info.minor, "")


def hook(*arguments):
    pass


def functions():
    for path in FILES:
        for code in fg.walk(fg.load(path)):
            if code.co_flags & 1 and not code.co_name.startswith("<"):
                closure = tuple(types.CellType() for _ in code.co_freevars)
                yield types.FunctionType(code, {"__name__": path.stem}, closure=closure)


def findings(codes):
    """Checks the listings, and counts the codes of what the strict verifier finds."""
    found = Counter()
    for code in codes:
        dis.dis(code, file=(theirs := io.StringIO()))
        # A live object shows as opaque(…), so only the opcodes and their numbers are compared.
        rows = [re.findall(r"^[ \d>L:-]* ([A-Z][A-Z_12]+)(?: +(\d+))?", listing, re.MULTILINE)
                for listing in (fg.disassemble(code), theirs.getvalue())]
        assert rows[0] == rows[1] != []
        for problem in fg.verify(code, strict=True):
            found[problem.code] += 1
            if found[problem.code] < 2:
                print(problem)
    return " ".join(sorted(found))


@pytest.mark.skipif(sys.version_info >= (3, 15), reason="Atheris has no release for this version")
def test_atheris():
    from atheris.instrument_bytecode import patch_code

    assert findings(patch_code(fg.load(path), True) for path in FILES) == expected("atheris")


@pytest.mark.parametrize("metric", ["BRANCH", "LINE"])
def test_pynguin(metric):
    from pynguin.configuration import CoverageMetric, ToCoverConfiguration
    from pynguin.instrumentation.machinery import build_transformer
    from pynguin.instrumentation.tracer import SubjectProperties

    def instrumented(path):
        transformer = build_transformer(SubjectProperties(), {CoverageMetric[metric]},
                                        ToCoverConfiguration())
        return transformer.instrument_code(fg.load(path))

    codes, failures = [], []
    for path in FILES:
        try:
            codes.append(instrumented(path))
        except RuntimeError as error:
            failures.append(str(error))
    # On 3.13 it cannot work out the stack size of one of its own results.
    assert len(failures) <= (sys.version_info[:2] == (3, 13)), failures
    assert all("stacksize" in each for each in failures), failures
    assert findings(codes) == expected(f"pynguin {metric}")


def rewritten(change):
    codes = []
    for function in functions():
        original = function.__code__
        change(function)
        if function.__code__ is not original:
            codes.append(function.__code__)
    return codes


@pytest.mark.skipif(sys.version_info >= (3, 15), reason="there it uses sys.monitoring")
def test_ddtrace_line_hooks():
    from ddtrace.internal.bytecode_injection import inject_hooks

    def inject(function):
        lines = {line for _, _, line in function.__code__.co_lines() if line}
        inject_hooks(function, [(hook, line, None) for line in lines])

    codes = rewritten(inject)
    assert len(codes) > 200 and findings(codes) == expected("ddtrace line hooks")


def test_ddtrace_wrappers():
    from ddtrace.internal.wrapping import wrap

    codes = rewritten(lambda function: wrap(function, hook))
    assert len(codes) > 200 and findings(codes) == expected("ddtrace wrappers")


@pytest.mark.skipif(sys.version_info >= (3, 15), reason="there it uses sys.monitoring")
def test_ddtrace_contexts():
    from ddtrace.internal.wrapping.context import WrappingContext

    class Context(WrappingContext):
        pass

    codes = rewritten(lambda function: Context(function).wrap())
    assert len(codes) > 200 and findings(codes) == expected("ddtrace contexts")
