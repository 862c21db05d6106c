"""Runs clang-tidy so that it sees each source file named on standard input once.

Most files are compiled in groups, and checking a group at once is several times faster.
"""

import concurrent.futures
import json
import os
import re
import subprocess
import sys
from pathlib import Path


def sources_in(unit: Path) -> set[Path]:
    if unit.parent.name != "Unity":
        return {unit}
    return {Path(name).resolve() for name in re.findall(r'#include "(.*)"', unit.read_text())}


def choose_units(builds: list[Path], wanted: set[Path]) -> list[tuple[Path, Path]]:
    """Returns pairs of a build folder and a translation unit, and empties `wanted` of them."""
    chosen = []
    for build in builds:
        database = build / "compile_commands.json"
        for entry in json.loads(database.read_text()) if database.exists() else []:
            unit = Path(entry["file"])
            if unit.exists() and sources_in(unit.resolve()) & wanted:
                wanted -= sources_in(unit.resolve())
                chosen.append((build, unit))
    return chosen


def check(command: list[str]) -> bool:
    result = subprocess.run(command, capture_output=True, text=True)
    if result.returncode != 0:
        print(result.stdout, result.stderr, file=sys.stderr)
    return result.returncode == 0


def main() -> int:
    build = Path(sys.argv[1])
    wanted = {Path(name).resolve() for name in sys.stdin.read().splitlines()}
    tidy = ["clang-tidy", "--quiet", "--config-file=.clang-tidy", *sys.argv[2:]]
    builds = [build, build / "fuzz"]
    commands = [
        [*tidy, "-p", str(folder), str(unit)]
        for folder, unit in choose_units(builds, wanted)
    ]
    # What no build here compiles, such as an example that is built against an installation.
    flags = ["-std=c++20", f"-I{build}/include"]
    commands += [[*tidy, str(source), "--", *flags] for source in sorted(wanted)]
    with concurrent.futures.ThreadPoolExecutor(os.cpu_count()) as pool:
        return 0 if all(list(pool.map(check, commands))) else 1


if __name__ == "__main__":
    sys.exit(main())
