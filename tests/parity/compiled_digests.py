"""Prints a digest of what compile() gives for files of the standard library.

Two interpreters whose output is equal compile alike. With a file as argument, prints that file's
code objects in full. To save time it takes a sample of the files, and fewer still for the modes
other than the default.

Only source text is compiled, so no cached .pyc file can stand in.
"""

import ast
import os
import sys
import zlib
from multiprocessing import Pipe
from pathlib import Path
from types import CodeType

import sources
from code_fields import FIELDS


def describe(value, seen, out):
    """`dis` output follows from these fields. Objects are numbered, so sharing counts too."""
    if id(value) in seen:
        out.append(seen[id(value)][0])
        return
    seen[id(value)] = len(seen), value
    if isinstance(value, CodeType):
        out.append([getattr(value, field) for field in FIELDS])
        for part in (value.co_consts, value.co_names, value.co_linetable):
            describe(part, seen, out)
    elif isinstance(value, (tuple, frozenset)):
        out.append((type(value).__name__, len(value)))
        for item in value:
            describe(item, seen, out)
    elif isinstance(value, str):
        out.append((value, sys._is_interned(value)))
    else:
        out.append(hex(value) if type(value) is int else repr(value))


def compilations(path):
    yield sources.compiler(path)
    if not sources.is_sampled(path, 12):
        return
    tree = ast.parse(path.read_bytes())
    for optimize in (1, 2):
        yield sources.compiler(path, optimize=optimize)
    yield lambda: compile(ast.Interactive(tree.body), str(path), "single", dont_inherit=True)
    values = [node.value for node in tree.body if isinstance(node, (ast.Assign, ast.Expr))]
    for value in values:
        yield lambda: compile(ast.Expression(value), str(path), "eval", dont_inherit=True)


def description(path):
    out = []
    try:
        for compile_it in compilations(path):
            describe(compile_it(), {}, out)
    except sources.NOT_PYTHON as error:
        out.append(str(error))
    return out


def digest(path):
    """In a new process: a frozenset's order depends on the strings that earlier files interned."""
    reader, writer = Pipe(duplex=False)
    if (child := os.fork()) == 0:
        try:
            writer.send(zlib.crc32(ascii(description(path)).encode()))
        finally:
            os._exit(0)
    writer.close()
    os.waitpid(child, 0)
    return reader.recv()


def main():
    if len(sys.argv) > 1:
        print(*map(ascii, description(Path(sys.argv[1]))), sep="\n")
        return
    files = [path for path in sources.python_files([sources.standard_library()])
             if sources.is_sampled(path, 3)]
    for path, result in zip(files, sources.in_parallel(digest, files)):
        print(path.relative_to(sources.standard_library()), result)


if __name__ == "__main__":
    main()
