"""Gives the .pyc files of the standard library to the command line: compiled_files.py SCRATCH

`dis` must print what Python's does, `verify` must find nothing, and `assemble`, which decodes and
assembles, must give the same code objects back.
"""

import dis
import importlib.util
import io
import marshal
import os
import re
import subprocess
import sys
from pathlib import Path

import sources
from code_fields import fields

FLOWGRAPH = Path(os.environ["FLOWGRAPH_BUILD"]) / "flowgraph"
SCRATCH = Path(sys.argv[1])


def flowgraph(*args):
    return subprocess.run([FLOWGRAPH, *args], stdout=subprocess.PIPE, check=True).stdout


def normalized(listing):
    """Without addresses, and with the characters of each set in sorted order."""
    listing = re.sub(r"(<code object .*? at )0x[0-9a-f]+", r"\1", listing)
    return re.sub(r"frozenset\(\{.*\}\)", lambda found: "".join(sorted(found[0])), listing)


def check(path):
    try:
        code = sources.compiler(path)()
    except sources.NOT_PYTHON as error:
        return None if sources.is_bad_on_purpose(path) else f"{path}: {error}"
    pyc = SCRATCH / (str(path.relative_to(sources.standard_library())).replace("/", ".") + "c")
    pyc.write_bytes(importlib.util.MAGIC_NUMBER + bytes(12) + marshal.dumps(code))
    listing = io.StringIO()
    dis.dis(code, file=listing)
    expected = normalized(listing.getvalue()).split("\n")
    actual = normalized(flowgraph("dis", pyc).decode()).split("\n")
    if expected != actual:
        return f"{path}: {next(((a, b) for a, b in zip(expected, actual) if a != b), 'length')}"
    again = marshal.loads(flowgraph("assemble", pyc, "-o", "-")[16:])
    return None if fields(again) == fields(code) else f"{path}: assembling changed it"


def main():
    files = [path for path in sources.python_files([sources.standard_library()])
             if sources.is_sampled(path, 3)]
    failures = [failure for failure in sources.in_parallel(check, files) if failure]
    print(*failures[:20], flowgraph("verify", "--strict", SCRATCH).decode(), sep="\n")
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
