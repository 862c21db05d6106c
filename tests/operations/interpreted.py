"""Runs random programs on examples/interpreter, beside CPython.

    interpreted.py COUNT [FIRST_SEED]

Results, side effects and the lines of tracebacks must be the same.
"""
import random
import sys
import warnings

import interpreter
import random_programs
import rewriting
import well_formed


def check(seed):
    source = random_programs.make_program(random.Random(f"interpreted {seed}"), finite=True)
    code = compile(source, "program", "exec")
    if problem := well_formed.problem_in(code):
        return f"program {seed}: {problem}\n{source}"
    # When throw() ends an await inside a handler, 3.11 loses the frames of what was awaited.
    expected, found = (random_programs.behaviour(code, run, sys.version_info < (3, 12))
                       for run in (exec, interpreter.run))
    return None if found == expected else f"program {seed}\n{source}{found}\n{expected}"


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    count, first = map(int, (sys.argv[1:] + ["0"])[:2])
    sys.exit(rewriting.report(check, range(first, first + count)))
