"""Finds and compiles Python files, on all cores."""

import ast
import os
import re
import sys
import warnings
import zlib
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from typing import TypeVar

Result = TypeVar("Result")

# What compile() raises for a file that is not valid Python.
NOT_PYTHON = (SyntaxError, RecursionError)

warnings.simplefilter("ignore")


def standard_library() -> Path:
    return Path(os.__file__).parent


def python_files(paths: Iterable[Path]) -> list[Path]:
    files: list[Path] = []
    for path in paths:
        if path.is_dir():
            # What is installed among the standard library is no part of it.
            files += sorted(file for file in path.rglob("*.py") if file.is_file()
                            and "site-packages" not in file.relative_to(path).parts)
        else:
            files.append(path)
    return files


def is_sampled(path: Path, one_in: int) -> bool:
    """For the slowest checks. Each version takes other files, and FLOWGRAPH_ALL=1 takes all."""
    turn = zlib.crc32(path.name.encode()) + sys.version_info.minor
    return turn % one_in == 0 or os.environ.get("FLOWGRAPH_ALL") == "1"


def snippets(folder: Path) -> list[Path]:
    """Our own programs, less those whose last line asks for a newer Python than this one."""
    def is_for_us(path: Path) -> bool:
        needs = re.search(rb"# Needs Python 3\.(\d+)\.\n\Z", path.read_bytes())
        return needs is None or int(needs[1]) <= sys.version_info.minor

    return sorted(filter(is_for_us, folder.glob("*.py")))


def is_bad_on_purpose(path: Path) -> bool:
    """By the names that CPython gives the files with which it tests its own syntax errors.

    The data of lib2to3 is Python 2.
    """
    is_of_2to3 = path.parent.name == "data" and any("2to3" in part for part in path.parts)
    return is_of_2to3 or (path.is_relative_to(standard_library() / "test") and any(
        part.startswith(("badsyntax", "bad_coding")) for part in path.parts))


def on_one_line(tree: ast.Module) -> ast.Module:
    """Lines decide which NOPs stay and what may be fused, so this takes other paths."""
    for node in ast.walk(tree):
        if "lineno" in node._attributes:
            for field in ("lineno", "end_lineno"):
                setattr(node, field, 1)
            setattr(node, "end_col_offset", max(node.col_offset, node.end_col_offset or 0))
    return tree


def compiler(path: Path, one_line: bool = False, optimize: int = 0) -> Callable[[], object]:
    source = path.read_bytes()
    code: bytes | ast.Module = on_one_line(ast.parse(source)) if one_line else source
    return lambda: compile(code, str(path), "exec", dont_inherit=True, optimize=optimize)


def in_parallel(work: Callable[[Path], Result], files: list[Path]) -> Iterator[Result]:
    """The results in order. A worker that crashes raises an error here."""
    with ProcessPoolExecutor(mp_context=get_context("fork")) as pool:
        yield from pool.map(work, files, chunksize=4)
