"""Puts a Source at every operation.

    everywhere.py library ONE_IN         the standard library still verifies
    everywhere.py programs COUNT         random programs behave as before
    everywhere.py tests EDIT ARGS…       runs CPython's test suite, with all that it imports edited
"""
import functools
import random
import sys

import edits
import flowgraph_bytecode as fg
import random_programs
import rewriting
import sources
import well_formed

# How many inputs and outputs each kind has, as docs/operations.md says. None is any number.
COUNTS = {
    "load_const load_local load_global load_name": (0, 1), "load_attr unary iterate": (1, 1),
    "import_from": (1, None), "load_item binary compare import": (2, 1), "load_slice": (3, 1),
    "store_local store_global store_name delete_attr branch return discard": (1, 0),
    "store_attr delete_item extend": (2, 0), "store_item": (3, 0), "store_slice": (4, 0),
    "delete_local delete_global delete_name jump": (0, 0), "append raise": (None, 0),
    "call build format make_function match exit": (None, 1), "unpack": (1, None),
    "next enter yield yield_from await": (1, 1), "catch": (2, None), "intrinsic": (None, None),
    "reraise begin_handling": (1, 0), "end_handling save_local restore_local": (0, 0),
    "make_helper": (None, 0)}
COUNTS = {kind: counts for kinds, counts in COUNTS.items() for kind in kinds.split()}


def check_shapes(code):
    for op in fg.Unit(code).operations():
        for count, values in zip(COUNTS[op.kind], (op.inputs, op.outputs)):
            assert count in (None, len(values)), f"{code}: {op} has {values}"
        assert all(op in value.uses for value in op.inputs[:3]), f"{code}: {op}"
        assert all(value.producers == (op,) for value in op.outputs), f"{code}: {op}"


def check_file(path):
    if sources.is_bad_on_purpose(path):
        return None
    code = sources.compiler(path)()
    try:
        for edit in [edits.read_all] + edits.ALL[1:] * sources.is_sampled(path, 11):
            edited = fg.rewrite(code, edit)
            assert edited != code or edit is not edits.read_all, "nothing was put in"
            problems = fg.verify(edited, strict=True)
            assert not problems, problems[0]
        for each in fg.walk(code) * sources.is_sampled(path, 11):
            check_shapes(each)
        assert not (problem := well_formed.problem_in(code)), problem
    except (AssertionError, fg.BytecodeError) as error:
        return f"{path}, {edit.__name__}: {str(error)[:400]}"
    return None


def check_program(seed):
    source = random_programs.make_program(random.Random(f"everywhere {seed}"), finite=True)
    source += "len.__name__\n"  # so that even the shortest program runs an operation to replace
    code = compile(source, "program", "exec")
    expected = random_programs.behaviour(code)
    if fg.verify(code, strict=True):
        return rewriting.FAULT_OF_CPYTHON
    try:
        for edit in edits.ALL:
            calls = []
            edited = fg.rewrite(code, functools.partial(edit, hook=lambda *_: calls.append(0)))
            assert fg.verify(edited, strict=True) == [], fg.verify(edited, strict=True)
            assert random_programs.behaviour(edited) == expected, "it behaves differently"
            assert calls, "none of the new code has run"
        # What one tool has made, the next must cope with.
        edit = edits.ALL[seed % 6]
        twice = fg.rewrite(fg.rewrite(code, edits.ALL[seed // 6 % 6]), edit)
        assert random_programs.behaviour(twice) == expected, "it differs after two tools"
    except (AssertionError, fg.BytecodeError) as error:
        return f"program {seed}, {edit.__name__}: {str(error)[:400]}\n{source}"
    return None


def main():
    if sys.argv[1] == "tests":
        edit = getattr(edits, sys.argv[2])
        return rewriting.run_tests(functools.partial(fg.rewrite, edit=edit), sys.argv[3:])
    if sys.argv[1] == "programs":
        return rewriting.report(check_program, range(int(sys.argv[2])))
    files = sources.python_files([sources.standard_library()])
    return rewriting.report(check_file, [path for path in files
                                         if sources.is_sampled(path, int(sys.argv[2]))])


if __name__ == "__main__":
    sys.exit(main())
