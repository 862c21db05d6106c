"""Runs random programs from examples/python_frontend beside those from CPython's compiler.

    programs.py COUNT [FIRST_SEED]

Results, side effects, the lines of tracebacks and a tracer's events must be the same.
docs/testing.md gives the reasons for what is changed or tolerated here.
"""

import ast
import random
import re
import sys
import warnings
from itertools import groupby

import flowgraph_bytecode as fg
import frontend
import random_programs
import sources

REPEATS = "differ only in how often a line is reported in a row"
TOLERATED_ONE_IN = 100
UNSEEN_LINE = 10_000
# From 3.14 CPython inlines a call of the builtin, which is then traced in another way.
GLOBALS = {"any": lambda items: any(items)}


class ForCPython(ast.NodeTransformer):
    def visit_ListComp(self, node):
        """Ours has a frame of its own, so CPython must not inline its own."""
        starred = ast.Starred(ast.GeneratorExp(**vars(self.generic_visit(node))), ast.Load())
        unpacked = ast.List([ast.copy_location(starred, node)], ast.Load())
        return ast.copy_location(unpacked, node) if sys.version_info >= (3, 12) else node

    def visit_Assign(self, node):
        """3.11.2 stores `y, y = 1, 2` in the wrong order, but not `y, y = [1, 2]`."""
        if isinstance(self.generic_visit(node).value, ast.Tuple):
            if isinstance(node.targets[0], ast.Tuple):
                node.value = ast.List(**vars(node.value))
        return node

    def generic_visit(self, node):
        """3.11 reports the last line of these blocks, even if that line did not run."""
        block = (node.body if isinstance(node, (ast.match_case, ast.AsyncWith))
                 else getattr(node, "finalbody", None))
        if block and sys.version_info < (3, 12):
            block.append(ast.Pass(lineno=UNSEEN_LINE, end_lineno=UNSEEN_LINE, col_offset=0,
                                  end_col_offset=0))
        return super().generic_visit(node)


def traced(code):
    def trace(frame, event, detail):
        if frame.f_code.co_filename != "program" or frame.f_code.co_name != "main":
            return None
        # Whether the end of a loop counts as an exception depends on the loop being specialised.
        raises = event == "exception" and detail[0] is not StopIteration
        if (raises or event == "line") and frame.f_lineno != UNSEEN_LINE:
            events.append((event, frame.f_lineno))
        return trace

    events = []
    sys.settrace(trace)
    try:
        random_programs.behaviour(code, **GLOBALS)
    finally:
        sys.settrace(None)
    return events


def difference(ours, theirs):
    if problems := fg.verify(ours, strict=True):
        return str(problems[0])
    mine, expected = (random_programs.behaviour(code, **GLOBALS) for code in (ours, theirs))
    if mine != expected:
        return f"behaves differently\n{mine}\n{expected}"
    mine, expected = traced(ours), traced(theirs)
    if mine == expected:
        return None
    mine, expected = ([event for event, _ in groupby(each)] for each in (mine, expected))
    return REPEATS if mine == expected else f"is traced differently\n{mine}\n{expected}"


def check(seed):
    source = random_programs.make_program(random.Random(f"frontend {seed}"), finite=True)
    if sys.version_info < (3, 12):
        # 3.11 gives parts of a condition the line of the statement, and later versions their own.
        source = re.sub(r"\n (?! )", " ", source)
    theirs = compile(ForCPython().visit(ast.parse(source)), "program", "exec")
    found = difference(frontend.compile_source(source, "program"), theirs)
    return found if found in (None, REPEATS) else f"program {seed}\n{source}{found}"


def check_the_check():
    def differs(ours, theirs):
        header = "def main(a, b, c):\n"
        return difference(*(compile(header + body, "program", "exec") for body in (ours, theirs)))

    assert differs(" return a", " return a") is None
    assert differs(" return a", " return b").startswith("behaves")
    assert differs(" 1 / a", "\n 1 / a").startswith("behaves")
    assert differs(" pass\n return", "\n return").startswith("is traced")


def main(count, first=0):
    warnings.simplefilter("ignore")
    check_the_check()
    outcomes = list(sources.in_parallel(check, range(first, first + count)))
    failures = sorted((each for each in outcomes if each not in (None, REPEATS)), key=len)
    repeats = outcomes.count(REPEATS)
    print(*failures[:3], f"{len(failures)} failures in {count} programs; {repeats} {REPEATS}",
          sep="\n")
    return bool(failures) or repeats > count / TOLERATED_ONE_IN


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
