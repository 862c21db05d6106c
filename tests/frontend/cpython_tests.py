"""Runs CPython's test suite, with all that it imports compiled by examples/python_frontend.

    cpython_tests.py ARGS…    the arguments of `python -m test`

A module in a newer language keeps CPython's code, and is named. A test module must not be one.
"""

import sys
from pathlib import Path

import frontend
import library
import rewriting


def recompiled(code):
    path = Path(code.co_filename)
    if "libregrtest" in path.parts:
        return code  # the runner of the tests, which from 3.14 counts on lazy annotations
    try:
        return frontend.compile_source(path.read_bytes(), code.co_filename)
    except SyntaxError:
        if path.name.startswith("test_") or not library.is_newer(path):
            raise
    print(f"{path.name} is in a newer language")
    return code


if __name__ == "__main__":
    rewriting.run_tests(recompiled, sys.argv[1:])
