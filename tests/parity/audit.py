"""Checks what must hold for every unit: no false alarm from the verifier, exact round trips, and
an idempotent fixpoint mode.

    audit.py ONE_IN [PATH…]    one file in so many, of these paths or of the standard library
"""

import sys
from collections import Counter
from pathlib import Path

import _flowgraph
import sources


def audit(path):
    try:
        return _flowgraph.audit(sources.compiler(path))
    except sources.NOT_PYTHON as error:
        return [], "" if sources.is_bad_on_purpose(path) else f"{path}: {error}"


def main():
    files = sources.python_files([Path(p) for p in sys.argv[2:]] or [sources.standard_library()])
    files = [path for path in files if sources.is_sampled(path, int(sys.argv[1]))]
    rounds = Counter()
    failures = []
    for file_rounds, report in sources.in_parallel(audit, files):
        rounds.update(file_rounds)
        if report:
            failures.append(report)
    print(*failures[:20], sep="\n")
    changed = sum(count for taken, count in rounds.items() if taken > 2)
    print(f"{rounds.total()} units; a second round changes {changed}; at most {max(rounds)} rounds")
    print(f"{len(failures)} files with failures")
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
