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
import traceback
from collections import Counter
from pathlib import Path

import random_programs
import slips
import sources

PROGRAMS = sources.snippets(Path(__file__).parents[2] / "testdata/mutants")
BATCH = 500
PER_CHILD = 40
BRANCH_EVENTS = ["BRANCH_LEFT", "BRANCH_RIGHT"] if sys.version_info >= (3, 14) else ["BRANCH"]
LIBRARY = ctypes.CDLL(str(Path(os.environ["FLOWGRAPH_BUILD"]).resolve() / "libflowgraph_c.so"))
LIBRARY.fg_read_pyc.restype = LIBRARY.fg_module_problems.restype = ctypes.c_void_p
# The debug build is slower, and its assertions count as crashes.
SECONDS = 1.0 if hasattr(sys, "gettotalrefcount") else 0.25


def verdict(pyc):
    """It has "passed", has only findings that are "tolerated" after an edit, or is "refused"."""
    module, problems = ctypes.c_void_p(), ctypes.c_void_p()
    error = LIBRARY.fg_read_pyc(pyc, ctypes.c_size_t(len(pyc)), ctypes.byref(module))
    error = error or LIBRARY.fg_module_problems(module, 1, ctypes.byref(problems))
    dangers = [LIBRARY.fg_problem_can_crash(problems, ctypes.c_size_t(index))
               for index in range(LIBRARY.fg_problem_count(problems))]
    LIBRARY.fg_problems_free(problems)
    LIBRARY.fg_module_free(module)
    LIBRARY.fg_error_free(ctypes.c_void_p(error))
    return "refused" if error or any(dangers) else "tolerated" if dangers else "passed"


def tracer(frame, event, value):
    frame.f_trace_opcodes = True
    if event != "opcode":
        dict(frame.f_locals)
    return tracer


def run_once(module, is_random):
    try:
        if is_random:
            return random_programs.behaviour(module)
        names = {"__name__": "program"}
        exec(module, names)
        for _ in range(3):
            repr(names["main"]())
    except BaseException as error:
        list(traceback.walk_tb(error.__traceback__))
        repr((error, error.__context__, sys.exception()))


def exercise(module, is_random):
    """Cold, specialised, traced, monitored, and plain again."""
    for _ in range(2 if is_random else 4):
        run_once(module, is_random)
    sys.settrace(lambda frame, *rest: frame.f_code.co_filename == "program"
                 and tracer(frame, *rest) or None)
    run_once(module, is_random)
    sys.settrace(None)
    if hasattr(sys, "monitoring"):
        run_monitored(module, is_random)
    run_once(module, is_random)
    gc.collect()


def run_monitored(module, is_random):
    monitoring = sys.monitoring
    monitoring.use_tool_id(1, "mutants")
    local = [getattr(monitoring.events, name) for name in (
        "PY_START", "PY_RESUME", "PY_RETURN", "PY_YIELD", "CALL", "LINE", "JUMP", "STOP_ITERATION",
        *BRANCH_EVENTS)]
    for event in local:
        monitoring.register_callback(1, event, lambda *args: None)
    for _, code in slips.nested(module):
        monitoring.set_local_events(1, code, sum(local))
    run_once(module, is_random)
    for _, code in slips.nested(module):
        monitoring.set_local_events(1, code, 0)
    monitoring.free_tool_id(1)


def outcomes_of(files, is_random):
    """A child takes one after the other until it dies, and the next child goes on from there."""
    outcomes = []
    while len(outcomes) < len(files):
        reader, writer = os.pipe()
        if (child := os.fork()) == 0:
            try:
                run_in_child(files[len(outcomes):][:PER_CHILD], is_random, writer)
            finally:
                os._exit(0)
        os.close(writer)
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        outcomes += ["ran"] * len(os.read(reader, PER_CHILD))
        os.close(reader)
        if status != -signal.SIGUSR1:
            outcomes.append("ran out of time" if status == -signal.SIGPROF else "crashed")
    return outcomes


def run_in_child(files, is_random, progress):
    # A child with a broken frame may return into the pool's loop, and must not take its messages.
    os.closerange(3, progress)
    os.closerange(progress + 1, 1024)
    resource.setrlimit(resource.RLIMIT_AS, (1 << 30, 1 << 30))
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    sys.setrecursionlimit(120)
    sys.stdout = sys.stderr = open(os.devnull, "w")
    if not os.environ.get("FLOWGRAPH_SHOW_CRASHES"):
        os.dup2(sys.stdout.fileno(), 2)
    for pyc in files:
        signal.setitimer(signal.ITIMER_PROF, SECONDS)
        signal.alarm(60)
        exercise(marshal.loads(pyc[16:]), is_random)
        os.write(progress, b".")
    # No other end counts as a good one.
    signal.setitimer(signal.ITIMER_PROF, 0)
    signal.raise_signal(signal.SIGUSR1)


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
    header = importlib.util.MAGIC_NUMBER + bytes(12)
    if verdict(header + marshal.dumps(module)) != "passed":
        # docs/verifier.md has the rare faults of CPython's own code.
        assert is_random, name
        return Counter(), []
    if args.interpreter and outcomes_of([header + marshal.dumps(module)], is_random) == ["crashed"]:
        # An old patch release has faults of its own, and then no mutant is to blame.
        return Counter({"of a program that crashes unchanged": args.batch}), []
    bodies = [(path, slips.Body(code)) for path, code in slips.nested(module)]
    chosen, seen = {}, set()
    make = importlib.import_module("random_edits").edited if args.edits else slips.Body.slips
    gc.freeze()
    while len(seen) < args.batch:
        (path, body), = rng.choices(bodies, [len(body.rows) for _, body in bodies])
        try:
            donor = rng.choice([body, rng.choice(bodies)[1]])
            code, what = make(body, rng, donor)
        except (ValueError, SystemError, OverflowError):
            continue
        if (path, what) in seen:
            continue
        seen.add((path, what))
        pyc = header + marshal.dumps(slips.with_replaced(module, path, code or body.code))
        if code is not None and (args.edits or verdict(pyc) == args.run):
            chosen[f"batch {number}, {name}, {body.code.co_qualname} {path}: {what}"] = pyc
    outcomes = outcomes_of(list(chosen.values()), is_random)
    counts = Counter(outcomes) + Counter({"not run": len(seen) - len(chosen)})
    return counts, [each for each, outcome in zip(chosen, outcomes) if outcome == "crashed"]


def main():
    parser = argparse.ArgumentParser("tools/mutants", description=__doc__)
    parser.add_argument("count", type=int, nargs="?", default=100_000)
    parser.add_argument("--python", metavar="3.N", help="the Python version (default 3.14)")
    parser.add_argument("--debug", action="store_true", help="run on the debug build of CPython")
    parser.add_argument("--seed", default="1")
    parser.add_argument("--batch", type=int, default=BATCH, help="mutants of one program in a row")
    parser.add_argument("--interpreter", help="run on this one, such as an older patch release")
    parser.add_argument("--refused", dest="run", action="store_const", const="refused",
                        default="passed", help="run the refused ones instead, and expect crashes")
    parser.add_argument("--tolerated", dest="run", action="store_const", const="tolerated",
                        help="run those whose warnings the default to_code() lets through")
    parser.add_argument("--edits", action="store_true",
                        help="make random edits, and run what the default to_code() accepts")
    args = parser.parse_args()
    counts, crashes = Counter(), []
    batches = range(-(-args.count // args.batch))
    for more_counts, more in sources.in_parallel(functools.partial(run_batch, args), batches):
        counts += more_counts
        crashes += more
    if args.run != "refused":
        print(*crashes[:200], sep="\n")
    print(f"{counts.total()} mutants: {dict(counts)}")
    return 0 if counts["ran"] and bool(crashes) == (args.run == "refused") else 1


if __name__ == "__main__":
    sys.exit(main())
