"""Fails on an include that goes against the order of the folders in docs/architecture.md.

Takes the project's folder, and the files to check on standard input.
"""

import re
import sys
from pathlib import Path

# Headers that only their own folder and the tests may include.
PRIVATE = {"compile/cfg/graph_internals.h"}


def folder_order(page: str) -> list[str]:
    """The first column of the page's table of folders."""
    return re.findall(r"^\| `([a-z_/]+)/` \|", page, re.MULTILINE)


def rank(path: str, order: list[str]) -> int:
    """The place of the innermost listed folder that holds `path`, or -1."""
    holders = [folder for folder in order if path.startswith(folder + "/")]
    return order.index(max(holders, key=len)) if holders else -1


def problems_in(path: str, text: str, order: list[str]) -> list[str]:
    own = rank(path, order)
    if own < 0:
        return [f"{path}: its folder is not in docs/architecture.md"]
    problems = []
    for number, line in enumerate(text.splitlines(), 1):
        found = re.match(r'\s*#\s*include\s*(?:["<]flowgraph/|")([^">]+)', line)
        if not found:
            continue
        other = rank(found[1], order)
        if other < 0:
            problems.append(f"{path}:{number}: {found[1]} lies in no listed folder")
        elif other > own:
            problems.append(f"{path}:{number}: {order[own]}/ comes before {order[other]}/, "
                            f"so it cannot include {found[1]}")
        elif found[1] in PRIVATE and other != own and not path.startswith("tests/"):
            problems.append(f"{path}:{number}: {found[1]} is private to {order[other]}/")
    return problems


def main() -> int:
    project = Path(sys.argv[1])
    order = folder_order((project / "docs/architecture.md").read_text())
    problems = [problem for path in sys.stdin.read().splitlines()
                for problem in problems_in(path, (project / path).read_text(), order)]
    for problem in problems:
        print(problem, file=sys.stderr)
    return 1 if problems else 0


if __name__ == "__main__":
    sys.exit(main())
