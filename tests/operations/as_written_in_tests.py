"""As as_written.py, for the statements of CPython's test methods and of the functions in them.

    as_written_in_tests.py ONE_IN MODULE…

With a probe, a test mostly fails. It must fail in the same way, after the same calls.
"""
import ast
import gc
import importlib
import io
import logging
import re
import signal
import sys
import types
import unittest
import warnings
import zlib
from collections import Counter
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path

import as_written
import flowgraph_bytecode as fg
import sources
from as_written import FUNCTIONS, HOOK, RAISES, RETURNS, Probe

MAX_CALLS, MAX_SECONDS, RECURSION_LIMIT = 2000, 0.1, sys.getrecursionlimit()
UNSURE = "passed over, as the test is slow or differs from run to run"


class TooLong(BaseException):
    # The test may catch the exception, so this tells whether it has been raised.
    has_struck = False


def functions_in(method):
    return [node for node in ast.walk(method) if isinstance(node, FUNCTIONS)]


def has_line_to_itself(statement, function):
    """Only then is the start of its line the start of the statement."""
    parts = [node for node in ast.iter_child_nodes(statement) if not isinstance(
        node, (ast.stmt, ast.ExceptHandler, ast.match_case))]
    ends = [getattr(node, "end_lineno", 0) for part in parts for node in ast.walk(part)]
    starts = [node for node in ast.walk(function) if isinstance(node, (ast.stmt, ast.ExceptHandler))
              and node.lineno == statement.lineno]
    starts += [node for node in ast.walk(function) if isinstance(node, ast.match_case)
               and node.pattern.lineno == statement.lineno]
    is_docstring = statement is function.body[0] and ast.get_docstring(function) is not None
    return (starts == [statement] and max(ends, default=0) <= statement.lineno and not is_docstring
            and not getattr(statement, "decorator_list", None))


def code_of(tree, path):
    [owner] = [each for each in compile(tree, path, "exec").co_consts
               if isinstance(each, types.CodeType)]
    return next(each for each in owner.co_consts if getattr(each, "co_name", "").startswith("test"))


def outcome_of(code, module, owner, probe):
    calls = []

    def note(frame, event, function):
        caller = frame if event == "c_call" else frame.f_back
        name = function.__name__ if event == "c_call" else frame.f_code.co_name
        if event in ("call", "c_call") and caller.f_code.co_filename == code.co_filename:
            calls.extend([name] * (name not in ("fires", "hook") and len(calls) < MAX_CALLS))

    vars(module).update(probe.names)
    case, result = owner(code.co_name), unittest.TestResult()
    setattr(case, code.co_name, types.MethodType(types.FunctionType(code, vars(module)), case))
    TooLong.has_struck = False
    signal.setitimer(signal.ITIMER_REAL, MAX_SECONDS, 0.01)
    sys.setprofile(note)
    try:
        with redirect_stderr(io.StringIO()), redirect_stdout(io.StringIO()):
            case.run(result)
    except BaseException:
        # It may strike within unittest itself, which then fails in some way of its own.
        if not TooLong.has_struck:
            raise
    finally:
        sys.setprofile(None)
        sys.setrecursionlimit(RECURSION_LIMIT)
        signal.setitimer(signal.ITIMER_REAL, 0)
    if TooLong.has_struck:
        return None
    problems = [text for _, text in result.errors + result.failures]
    kinds = [re.findall(r"^[ |]*(\w+(?:Error|Group|Iteration))(?::|$)", text, re.M)
             for text in problems]
    was_handled = [seen.partition("(")[0] for seen in probe.seen]
    gc.collect(0)
    return kinds, calls, was_handled


def compare(module, tree, which, number, text):
    method = tree.body[0].body[0]
    function = functions_in(method)[which]
    block, index, around = list(as_written.statements(function))[number]
    first_line = min(node.lineno for node in [function, *function.decorator_list])
    owner, probe, found = getattr(module, tree.body[0].name), Probe(1), []

    def edit(unit):
        if (unit.code.co_name, unit.code.co_firstlineno) == (function.name, first_line):
            found.append(as_written.add_probe(unit, block[index].lineno, text, probe))

    try:
        changed = fg.rewrite(code_of(tree, module.__file__), edit)
    except fg.BytecodeError as error:
        return as_written.refusal(error, text, around)
    if not any(found):
        return "on a line without code"
    written = code_of(as_written.with_statement(
        tree, lambda tree: functions_in(tree.body[0].body[0])[which], number, text),
        module.__file__)
    # The first run fills caches.
    if outcome_of(written, module, owner, Probe(1)) is None:
        return UNSURE
    expected = outcome_of(written, module, owner, Probe(1))
    got = outcome_of(changed, module, owner, probe)
    if got is None or expected is None:
        return UNSURE
    if "get_instructions" in expected[1]:
        return "passed over, as the test reads its own bytecode"
    if got == expected:
        return "fired alike" if probe.seen else "not reached"
    probe.calls, probe.seen = 0, []
    again = outcome_of(changed, module, owner, probe), outcome_of(written, module, owner, Probe(1))
    if again != (got, expected):
        return UNSURE
    if block[index].lineno in as_written.lines_reported_unrun(tree):
        return as_written.UNRUN
    return (f"FAILED {module.__name__}.{method.name}, line {block[index].lineno}: {text}\n"
            f"{got}\n{expected}")


def check_method(task):
    name, owner, method, one_in = task
    module, counts = importlib.import_module(f"test.{name}"), Counter()
    tree = ast.parse(f"class {owner}: pass")
    tree.body[0].body = [method]
    for which, function in enumerate(functions_in(method)):
        for number, (block, index, _) in enumerate(as_written.statements(function)):
            is_chosen = zlib.crc32(f"{sys.version_info[1]} {name} {block[index].lineno}".encode())
            if is_chosen % one_in == 0 and has_line_to_itself(block[index], function):
                counts.update(compare(module, tree, which, number, text)
                              for text in (RAISES, RETURNS, HOOK))
    return counts


def methods_of(name):
    """Those that need nothing of their class: no decorator, default or `super()`."""
    module = importlib.import_module(f"test.{name}")
    for owner in ast.parse(Path(module.__file__).read_bytes()).body:
        is_case = isinstance(owner, ast.ClassDef) and issubclass(
            getattr(module, owner.name, object), unittest.TestCase)
        for method in owner.body if is_case else ():
            if (isinstance(method, ast.FunctionDef) and method.name.startswith("test")
                    and not method.decorator_list and len(method.args.args) == 1
                    and all(getattr(node, "id", "") not in ("super", "__class__")
                            for node in ast.walk(method))):
                yield name, owner.name, method


def give_up(_, frame):
    while frame and frame.f_code is not unittest.TestCase.run.__code__:
        frame = frame.f_back
    if frame:
        TooLong.has_struck = True
        raise TooLong


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    signal.signal(signal.SIGALRM, give_up)
    sys.unraisablehook = id
    logging.disable()
    gc.disable()
    tasks = [(*each, int(sys.argv[1])) for name in sys.argv[2:] for each in methods_of(name)]
    sys.exit(as_written.summarise(sources.in_parallel(check_method, tasks)))
