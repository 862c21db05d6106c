"""Puts a statement that raises or returns in front of each statement in turn, once through the
editor and once in the source. Both must behave alike.

    as_written.py COUNT [FIRST_SEED]

This takes random programs, and as_written_in_tests.py the functions of CPython's test modules. A
probe fires the first or the second time that it is reached.
"""
import ast
import copy
import random
import sys
import threading
import types
import warnings
from collections import Counter

import flowgraph_bytecode as fg
import random_programs
import sources

RAISES, RETURNS, HOOK = "if fires(): raise KeyError('probe')", "if fires(): return", "hook(0)"
FUNCTIONS = (ast.FunctionDef, ast.AsyncFunctionDef)
# For each cause of a refusal, what must be around the statement in the source.
CAUSES = {"bare `except`": "either", "`finally`": "finally", "`async with`": "async with",
          "`except*`": "except*"}
# Shares of the statements. So many may have a `return` refused although the source has none of
# those blocks around it, and so many may differ by a fault of 3.11.
NEEDLESS_REFUSALS, UNRUN_LINES = 0.002, 0.01
PASSED_OVER = "passed over, as CPython's own code does not verify"
UNRUN = "on a line that 3.11 reports without having run it"


def statements(node, around=()):
    """The list and index of each statement of a function, and the blocks around it."""
    for field in ("body", "handlers", "cases", "orelse", "finalbody"):
        inner = set(around)
        if getattr(node, "finalbody", None) and field != "finalbody":
            inner |= {"finally", "either"}
        if isinstance(node, ast.AsyncWith):
            inner.add("async with")
        if isinstance(node, ast.TryStar) and field == "handlers":
            inner.add("except*")
        for index, child in enumerate(block := getattr(node, field, [])):
            if isinstance(child, ast.stmt):
                yield block, index, inner
            if not isinstance(child, (*FUNCTIONS, ast.ClassDef)):
                yield from statements(child, inner)


def with_statement(tree, find, number, text):
    tree = copy.deepcopy(tree)
    block, index, _ = list(statements(find(tree)))[number]
    [probe] = ast.parse(text).body
    for node in ast.walk(probe):
        node.lineno = node.end_lineno = block[index].lineno
    block.insert(index, probe)
    return tree


class Probe:
    """Fires at the chosen call, and notes the exception that is being handled."""

    def __init__(self, turn):
        self.turn, self.calls, self.seen = turn, 0, []
        self.names = {"fires": self.fires, "hook": self.hook}

    def fires(self):
        self.calls += 1
        if self.calls == self.turn:
            self.seen.append(repr(sys.exception()))
        return self.calls == self.turn

    def hook(self, line):
        if self.fires():
            raise KeyError("probe")


def add_probe(unit, line, text, probe):
    """False if the line has no code."""
    on_line = [start for start in unit.line_starts() if start.line == line]
    # 3.11 gives the clean-up of a handler the line in front of it, whether or not that has run.
    starts = [start for start in on_line if start.instruction.name != "COPY"]
    if not starts or text == HOOK and starts != on_line:
        return False
    if text == HOOK:
        unit.hook_lines(probe.hook, lines=[line])
    # A `finally` body is there several times. But control also comes back to a line, as to that of
    # a `with`, and that is no start of its statement.
    first = starts[0].instruction
    is_with = any(op.kind == "enter" and op.line == line for op in unit.operations())
    for start in starts if text != HOOK else ():
        is_alike = not is_with or start.instruction.name[:7] == first.name[:7]
        if is_alike and start.instruction.positions == first.positions:
            unit.insert_before(start, fg.Source(text, fires=probe.fires))
    return True


def edited(code, line, text, probe):
    unit = fg.Unit(code)
    return unit.to_code() if add_probe(unit, line, text, probe) else None


def in_own_thread(work):
    """An exception state that is left behind then shows, and harms no later run."""
    results = []
    thread = threading.Thread(target=lambda: results.append((work(), repr(sys.exception()))))
    thread.start()
    thread.join()
    return results


def refusal(error, text, around):
    cause = next((block for words, block in CAUSES.items() if words in str(error)), None)
    if text != RETURNS or cause not in around and cause != "either":
        return f"FAILED: {text} is refused: {error}"
    return "refused" if cause in around else "refused needlessly"


def run_program(code, probe):
    def run():
        events = []
        for seed in range(2):
            probe.calls = 0
            world = random_programs.make_world(events, seed) | probe.names
            try:
                main = types.FunctionType(code, world)
                events.append(repr(random_programs.drive(main(seed, 1, None), events)))
            except Exception as error:
                events += [repr(error), repr(error.__context__)]
                frame = error.__traceback__
                while frame and frame.tb_frame.f_code is not code:
                    frame = frame.tb_next
                # The name of an `except` must be gone.
                events.append(frame and sorted(set(frame.tb_frame.f_locals) & set("abcxy")))
        return events

    return in_own_thread(run), probe.seen


def main_of(tree):
    return next(each for each in compile(tree, "program", "exec").co_consts
                if isinstance(each, types.CodeType))


def returns_to_its_line(statement):
    return isinstance(statement, (ast.For, ast.AsyncFor, ast.While, ast.With, ast.AsyncWith))


def lines_reported_unrun(tree):
    """3.11 gives the code behind these blocks their last line, even if that did not run."""
    ends = [node for node in ast.walk(tree) if getattr(node, "finalbody", None)
            or isinstance(node, (ast.Match, ast.AsyncWith))]
    cases = [node.body[-1] for node in ast.walk(tree) if isinstance(node, ast.match_case)]
    cases += [clause for node in ast.walk(tree) if isinstance(node, ast.TryStar)
              for clause in node.handlers]
    return {node.end_lineno for node in ends + cases} if sys.version_info < (3, 12) else ()


def compare(tree, code, number, text, turn):
    block, index, around = list(statements(tree.body[0]))[number]
    ours, theirs, line = Probe(turn), Probe(turn), block[index].lineno
    try:
        changed = edited(code, line, text, ours)
    except fg.BytecodeError as error:
        return refusal(error, text, around)
    if changed is None:
        return "on a line without code"
    if text == RETURNS and "except*" in around:
        return "FAILED: `return` in except* is not refused"
    written = main_of(with_statement(tree, lambda tree: tree.body[0], number, text))
    found, expected = run_program(changed, ours), run_program(written, theirs)
    if found == expected:
        return "fired alike" if ours.seen else "not reached"
    return UNRUN if line in lines_reported_unrun(tree) else f"FAILED\n{found}\n{expected}"


def check_program(seed):
    rng = random.Random(f"as written {seed}")
    source = ast.unparse(ast.parse(random_programs.make_program(rng, finite=True)))
    tree = ast.parse(source)
    code, counts = main_of(tree), Counter()
    if fg.verify(code, strict=True):
        return Counter([PASSED_OVER])
    for number, (block, index, _) in enumerate(statements(tree.body[0])):
        for text in (RAISES, RETURNS, HOOK):
            turn = 1 if text == HOOK or returns_to_its_line(block[index]) else rng.choice([1, 1, 2])
            outcome = compare(tree, code, number, text, turn)
            if outcome.startswith("FAILED"):
                outcome += f"\nprogram {seed}, line {block[index].lineno}: {text}\n{source}"
            counts[outcome] += 1
    return counts


def check_the_check():
    """A probe that leaves the function at once must be found out."""
    tree = ast.parse("def main(a, b, c):\n with Guard(1):\n  return 1")
    unit, probe = fg.Unit(main_of(tree)), Probe(1)
    start = next(start for start in unit.line_starts() if start.line == 3)
    unit.insert_before(start, fg.Source(RAISES, fires=probe.fires), protected=False)
    written = main_of(with_statement(tree, lambda tree: tree.body[0], 1, RAISES))
    assert run_program(unit.to_code(), probe) != run_program(written, Probe(1))
    assert compare(tree, main_of(tree), 1, RAISES, 1) == "fired alike"


def summarise(results):
    results = list(results)
    counts = sum(results, Counter())
    failures = sorted((each for each in counts if each.startswith("FAILED")), key=len)
    print(*failures[:5], sep="\n")
    print(f"{len(failures)} failures;", ", ".join(
        f"{count} {name}" for name, count in sorted(counts.items()) if name not in failures))
    returning = counts.total() / 3
    return bool(failures or not counts["fired alike"]
                or counts[PASSED_OVER] > 1 + len(results) / 50
                or counts[UNRUN] > UNRUN_LINES * returning
                or counts["refused needlessly"] > NEEDLESS_REFUSALS * returning)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    check_the_check()
    count, first = map(int, (sys.argv[1:] + ["0"])[:2])
    sys.exit(summarise(sources.in_parallel(check_program, range(first, first + count))))
