"""Runs clang-tidy so that it sees each source file named on standard input once.

    tidy.py BUILD_FOLDER CLANG_TIDY

Most files are compiled in groups, and checking a group at once is several times faster.
"""

import concurrent.futures
import json
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path


def sources_in(unit: Path) -> set[Path]:
    if unit.parent.name != "Unity":
        return {unit}
    return {Path(name).resolve() for name in re.findall(r'#include "(.*)"', unit.read_text())}


def choose_units(builds: list[Path], wanted: set[Path]) -> dict[Path, list[str]]:
    """Returns translation units with the compiler's flags, and empties `wanted` of them.

    Of a unit that is compiled in several ways, as for each Python, it takes the first.
    """
    chosen = {}
    for build in builds:
        database = build / "compile_commands.json"
        for entry in json.loads(database.read_text()):
            unit = Path(entry["file"])
            if unit.exists() and sources_in(unit.resolve()) & wanted:
                wanted -= sources_in(unit.resolve())
                chosen[unit] = [flag for flag in shlex.split(entry["command"])[1:]
                                if flag != entry["file"]]
    return chosen


def check(command: list[str]) -> bool:
    result = subprocess.run(command, capture_output=True, text=True)
    if result.returncode != 0:
        print(result.stdout, result.stderr, file=sys.stderr)
    return result.returncode == 0


def main() -> int:
    build = Path(sys.argv[1])
    wanted = {Path(name).resolve() for name in sys.stdin.read().splitlines()}
    tidy = [sys.argv[2], "--quiet", "--config-file=.clang-tidy"]
    units = choose_units([build, build / "fuzz"], wanted)
    # What no build here compiles, such as an example that is built against an installation.
    units |= {source: ["-std=c++20", f"-I{build}/include"] for source in sorted(wanted)}
    commands = [[*tidy, str(unit), "--", *flags] for unit, flags in units.items()]
    with concurrent.futures.ThreadPoolExecutor(os.cpu_count()) as pool:
        return 0 if all(list(pool.map(check, commands))) else 1


if __name__ == "__main__":
    sys.exit(main())
