"""Tries each row in a child process of its own. Reads rows, and prints findings, as JSON lines.

A finding has `crashed`, which names the values of the last run, or else what was seen in all runs:

    roles          for each input
    seen           the positions of the inputs that foreign code got hold of
    ran_code       foreign code ran
    inlined        some of it ran without leaving the interpreter's loop
"""
import gc
import json
import mmap
import operator
import os
import resource
import sys
import traceback
import warnings
from contextlib import suppress
from types import FunctionType

import trial
from roles import Evidence, is_seen
from samples import Marker
from setups import Setup, instructions_for

# The child writes here what it is about to try.
progress = mmap.mmap(-1, 80)


def use_results(run):
    """A wrong value often does harm only when what was made of it is used."""
    for value in [*run.stack, run.handled]:
        uses = [repr] if type(value) is not Marker else []
        if type(value) is FunctionType and not value.__code__.co_freevars:
            uses += [operator.call, operator.attrgetter("__annotations__")]
        for use in uses:
            with suppress(Exception):  # only a crash counts
                use(value)


def survey(row):
    setup, instructions = Setup(row), instructions_for(row)
    finding = {"seen": set(), "ran_code": False, "inlined": False}

    def attempt(makers, what):
        progress[:] = what.encode().ljust(len(progress))
        # Once specialised, PRECALL does the work of its CALL. It is tried that way with CALL's row.
        runs = trial.runs(instructions, makers, is_repeated=row["name"] != "PRECALL")
        for run in runs[0], runs[-1]:
            finding["ran_code"] |= bool(run.events)
            finding["inlined"] |= any(event.is_inlined for event in run.events)
            # Foreign code may see a value such as None without having got it from here.
            finding["seen"] |= {position for position, value in enumerate(run.values)
                                if type(value) in (Marker, list, set, dict) and is_seen(value, run)}
        use_results(runs[-1])
        return runs[0]

    plain = attempt(setup.plain, "the plain run")
    varied = [(each, attempt(each.makers, f"input {each.position}: {each.kind} {each.number}"))
              for each in setup.variants()]
    roles = [Evidence(position, accepted, plain, varied).role()
             for position, accepted in enumerate(setup.accepted)]
    return finding | {"seen": sorted(finding["seen"]), "roles": roles}


def survey_in_child(row):
    if os.fork() == 0:
        try:
            finding = survey(row)
            gc.collect()  # a damaged object may show only now
            print(json.dumps(finding), flush=True)
            os._exit(0)
        finally:
            traceback.print_exc()
            os._exit(1)
    if status := os.waitstatus_to_exitcode(os.wait()[1]):
        print(json.dumps({"crashed": progress[:].decode().strip(), "status": status}), flush=True)


def main():
    warnings.simplefilter("ignore")
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    sys.displayhook = repr
    rows = [json.loads(line) for line in sys.stdin]
    gc.freeze()
    gc.disable()
    for row in rows:
        survey_in_child(row)


if __name__ == "__main__":
    main()
