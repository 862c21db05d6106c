"""Draws functions of the standard library that have a loop as SVG: pictures.py [--all]

By default it takes a sample of modules on which Graphviz has failed, and draws them whole too.
"""
import dis
import importlib.util
import marshal
import os
import subprocess
import sys
from pathlib import Path
from types import CodeType
from xml.etree import ElementTree

import sources

FLOWGRAPH = Path(os.environ["FLOWGRAPH_BUILD"]) / "flowgraph"
SAMPLE = ["glob.py", "pkgutil.py", "contextlib.py", "shutil.py"]
VERSION = f"--python={sys.version_info.major}.{sys.version_info.minor}"


def looping_functions(code):
    if any(each.opname == "JUMP_BACKWARD" or each.opname.startswith("POP_JUMP_BACKWARD")
           for each in dis.get_instructions(code)):
        yield code.co_qualname
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from looping_functions(constant)


def draw(recorded, *options):
    result = subprocess.run([FLOWGRAPH, "cfg", "-", "--format=svg", *options], input=recorded,
                            capture_output=True)
    if result.returncode != 0:
        return f"status {result.returncode}: {result.stderr.decode()}"
    assert ElementTree.fromstring(result.stdout).tag.endswith("svg")
    return result.stderr.decode()


def input_for(path):
    """The frontend's own code where it can be recorded, and otherwise the compiled code."""
    if sys.version_info >= (3, 13):
        return subprocess.check_output([FLOWGRAPH, "record", VERSION, path])
    return importlib.util.MAGIC_NUMBER + bytes(12) + marshal.dumps(sources.compiler(path)())


def check(path):
    recorded = input_for(path)
    choices = [[f"--function={name}"] for name in set(looping_functions(sources.compiler(path)()))]
    choices += [[]] * (path.name in SAMPLE[:3])
    return [(path, options, draw(recorded, *options)) for options in choices]


def main():
    library = sources.standard_library()
    files = [library / name for name in SAMPLE]
    if "--all" in sys.argv:
        files = [path for path in sources.python_files([library])
                 if not path.is_relative_to(library / "test")]
    results = [result for each in sources.in_parallel(check, files) for result in each]
    failures = [result for result in results if result[2]]
    print(*failures, f"{len(results)} pictures, {len(failures)} failures", sep="\n")
    return 1 if failures or not results else 0


if __name__ == "__main__":
    sys.exit(main())
