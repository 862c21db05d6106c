"""Makes slips in runnable programs, and runs what `verify --strict` passes. None may crash."""
import argparse
import ctypes
import functools
import gc
import importlib.util
import marshal
import os
import random
import resource
import signal
import sys
from collections import Counter
from pathlib import Path

import layout_slips
import random_programs
import slips
import sources
from exercise import USES_JIT, Exercise

PROGRAMS = sources.snippets(Path(__file__).parents[2] / "testdata/mutants")
BATCH = 500
PER_CHILD = 40
COMPILED = "ran, with a loop compiled"
TRIES = "tries that had no encoding, or that the editor refused at the call"
# docs/verifier.md says on what.
CRASH_ON_THEIR_OWN_CODE = [(3, 13, 0)]
LIBRARY = ctypes.CDLL(str(Path(os.environ["FLOWGRAPH_BUILD"]).resolve() / "libflowgraph_c.so"))
LIBRARY.fg_read_pyc.restype = LIBRARY.fg_module_problems.restype = ctypes.c_void_p
# The debug build is slower, and its assertions count as crashes.
IS_DEBUG = hasattr(sys, "gettotalrefcount")
SECONDS = 1.0 if IS_DEBUG else 0.25


def verdict(code):
    """It has "passed", has only findings that are "tolerated" after an edit, or is "refused"."""
    pyc = importlib.util.MAGIC_NUMBER + bytes(12) + marshal.dumps(code)
    module, problems = ctypes.c_void_p(), ctypes.c_void_p()
    error = LIBRARY.fg_read_pyc(pyc, ctypes.c_size_t(len(pyc)), ctypes.byref(module))
    error = error or LIBRARY.fg_module_problems(module, 1, ctypes.byref(problems))
    dangers = [LIBRARY.fg_problem_can_crash(problems, ctypes.c_size_t(index))
               for index in range(LIBRARY.fg_problem_count(problems))]
    LIBRARY.fg_problems_free(problems)
    LIBRARY.fg_module_free(module)
    LIBRARY.fg_error_free(ctypes.c_void_p(error))
    return "refused" if error or any(dangers) else "tolerated" if dangers else "passed"


def outcomes_of(exercises):
    """A child takes one after the other until it dies, and the next child goes on from there."""
    outcomes = []
    while len(outcomes) < len(exercises):
        reader, writer = os.pipe()
        if (child := os.fork()) == 0:
            try:
                run_in_child(exercises[len(outcomes):][:PER_CHILD], writer)
            finally:
                os._exit(0)
        os.close(writer)
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        outcomes += [COMPILED if byte else "ran" for byte in os.read(reader, PER_CHILD)]
        os.close(reader)
        if status != -signal.SIGUSR1:
            outcomes.append("ran out of time" if status == -signal.SIGPROF else "crashed")
    return outcomes


def run_in_child(exercises, progress):
    # A child with a broken frame may return into the pool's loop, and must not take its messages.
    os.closerange(3, progress)
    os.closerange(progress + 1, 1024)
    resource.setrlimit(resource.RLIMIT_AS, (1 << 30, 1 << 30))
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    sys.setrecursionlimit(120)
    sys.stdout = sys.stderr = open(os.devnull, "w")
    if not os.environ.get("FLOWGRAPH_SHOW_CRASHES"):
        os.dup2(sys.stdout.fileno(), 2)
    while exercises:
        signal.setitimer(signal.ITIMER_PROF, SECONDS)
        signal.alarm(60)
        is_compiled = exercises.pop(0).run_all()
        gc.collect()
        os.write(progress, bytes([is_compiled]))
    # No other end counts as a good one.
    signal.setitimer(signal.ITIMER_PROF, 0)
    signal.raise_signal(signal.SIGUSR1)


def mutate(args, rng, body, donor):
    """Gives the name of the family of slips, the code, and what was done.

    The code is None for an edit that was refused.
    """
    if args.edits:
        families = {"edits": lambda: importlib.import_module("random_edits").edited(body, rng),
                    "values": lambda: importlib.import_module("unusual_values").assign(body, rng)}
        weights = [3, 1]
    else:
        families = {"instructions": lambda: body.slips(rng, donor)} | {
            each.__name__: functools.partial(each, body, rng) for each in layout_slips.ALL}
        # The debug build asserts that there is no EXTENDED_ARG 0.
        weights = [30] + [not (IS_DEBUG and each is layout_slips.padding)
                          for each in layout_slips.ALL]
    name = args.only or rng.choices(list(families), weights)[0]
    return name, *families[name]()


def run_batch(args, number):
    rng = random.Random(f"{args.seed} {number}")
    is_random = number % 4 == 3
    if is_random:
        programs = [random_programs.make_program(rng, finite=True) for _ in range(3)]
        # In a short one, more of the slips get to run.
        name, source = "a random program", min(programs, key=len)
    else:
        path = PROGRAMS[(number - number // 4) % len(PROGRAMS)]
        name, source = path.name, path.read_text()
    module = compile(source, "program", "exec")
    if verdict(module) != "passed":
        # docs/verifier.md has the rare faults of CPython's own code.
        assert is_random, name
        return Counter({"of a program that is refused unchanged": args.batch}), []
    gc.freeze()
    if outcomes_of([Exercise(module, (), is_random)]) == ["crashed"]:
        # Then no mutant is to blame. Only a release that is known for such faults may get here.
        assert sys.version_info[:3] in CRASH_ON_THEIR_OWN_CODE, f"{name} crashes:\n{source}"
        return Counter({"of a program that crashes unchanged": args.batch}), []
    bodies = [(path, slips.Body(code)) for path, code in slips.nested(module)]
    weights = [len(body.rows) for _, body in bodies]
    chosen, seen, failed_tries = {}, set(), 0
    # One family alone may have fewer mutants of a program than a batch.
    for _ in range(20 * args.batch):
        (path, body), = rng.choices(bodies, weights)
        try:
            family, code, what = mutate(args, rng, body, rng.choice([body, rng.choice(bodies)[1]]))
        except (ValueError, SystemError, OverflowError):
            failed_tries += 1
            continue
        if (path, family, what) in seen:
            continue
        seen.add((path, family, what))
        mutant = code and slips.with_replaced(module, path, code)
        if mutant and (args.edits or verdict(mutant) == args.run):
            label = f"batch {number}, {name}, {body.code.co_qualname} {path}, {family}: {what}"
            chosen[label] = Exercise(mutant, path, is_random)
        if len(seen) == args.batch:
            break
    gc.freeze()
    outcomes = outcomes_of(list(chosen.values()))
    counts = Counter(outcomes) + Counter({"not run": len(seen) - len(chosen), TRIES: failed_tries})
    return counts, [each for each, outcome in zip(chosen, outcomes) if outcome == "crashed"]


def main():
    parser = argparse.ArgumentParser("tools/mutants", description=__doc__)
    parser.add_argument("count", type=int, nargs="?", default=100_000)
    parser.add_argument("--python", metavar="3.N", help="the Python version (default 3.14)")
    parser.add_argument("--debug", action="store_true", help="run on the debug build of CPython")
    parser.add_argument("--seed", default="1")
    parser.add_argument("--batch", type=int, default=BATCH, help="mutants of one program in a row")
    parser.add_argument("--interpreter", help="run on this one, such as an older patch release")
    parser.add_argument("--only", metavar="FAMILY", help="make only one family of mutants",
                        choices=["instructions", *(each.__name__ for each in layout_slips.ALL),
                                 "edits", "values"])
    parser.add_argument("--refused", dest="run", action="store_const", const="refused",
                        default="passed", help="run the refused ones instead, and expect crashes")
    parser.add_argument("--tolerated", dest="run", action="store_const", const="tolerated",
                        help="run those whose warnings the default to_code() lets through")
    parser.add_argument("--edits", action="store_true",
                        help="make random edits, and run what the default to_code() accepts")
    args = parser.parse_args()
    if args.only and args.edits != (args.only in ("edits", "values")):
        parser.error("the families edits and values, and only they, go with --edits")
    counts, crashes = Counter(), []
    batches = range(-(-args.count // args.batch))
    for more_counts, more in sources.in_parallel(functools.partial(run_batch, args), batches):
        counts += more_counts
        crashes += more
    if args.run != "refused":
        print(*crashes[:200], sep="\n")
    failed_tries = counts.pop(TRIES, 0)
    print(f"{counts.total()} mutants: {dict(counts)}, and {failed_tries} {TRIES}")
    if args.run == "refused":
        return 0 if crashes else "none of them crashed"
    if 2 * sum(count for outcome, count in counts.items() if "unchanged" in outcome) > args.count:
        return "most programs could not be used"
    if USES_JIT and not counts[COMPILED]:
        return "PYTHON_JIT is set, but no loop was compiled"
    return 0 if counts["ran"] + counts[COMPILED] and not crashes else 1


if __name__ == "__main__":
    sys.exit(main())
