"""Verifies, lists and draws a .py, .pyc or .fg file."""

import argparse
import os
import sys
from importlib.util import MAGIC_NUMBER
from types import CodeType

from . import (BytecodeError, Graph, Unit, VerifyError, _native, disassemble, load, read_pyc,
               to_text, verify, walk)
from .files import code_in, extension_of, read_whole, write_whole
from .operations import Readable

_FAILURES = (OSError, SyntaxError, ValueError, RecursionError, MemoryError)


def _complain(path: str, error: BaseException) -> None:
    if isinstance(error, SyntaxError) and error.lineno:
        message = f"{path}:{error.lineno}: {error.msg}"
    elif isinstance(error, OSError) and error.strerror:
        message = f"{error.filename or path}: {error.strerror}"
    else:
        message = str(error) if str(error).startswith(path) else f"{path}: {error}"
    print(message, file=sys.stderr)


def _verify(path: str, strict: bool) -> bool:
    try:
        data = read_whole(path)
        if extension_of(path) == "fg":  # as a module, like the `flowgraph` command
            _native.text_to_marshal(data, path, strict, True)
        problems = verify(code_in(data, path, strict), strict)
    except VerifyError as error:
        problems = error.problems
    except _FAILURES as error:
        _complain(path, error)
        return False
    for line in [str(problem) for problem in problems] or ["no problems"]:
        print(f"{path}: {line}")
    return not problems


def _select(path: str, function: str | None) -> CodeType:
    codes = walk(load(path))
    if function is None:
        return codes[0]
    found = ([code for code in codes if code.co_qualname == function]
             or [code for code in codes if function in
                 (code.co_name, f"{code.co_qualname}:{code.co_firstlineno}")])
    if len(found) == 1:
        return found[0]
    choices = ", ".join(f"{code.co_qualname}:{code.co_firstlineno}"
                        for code in (found or codes)[:30])
    raise BytecodeError(f"{len(found) or 'no'} functions are named {function!r}: "
                        f"choose from {choices}")


def _units(path: str, function: str | None) -> list[tuple[str, Readable]]:
    if extension_of(path) == "pyc" and read_whole(path)[:4] != MAGIC_NUMBER:
        found = [unit for unit in read_pyc(path) if function in
                 (None, unit.name, unit.qualname, f"{unit.qualname}:{unit.first_line}")]
        if not found:
            raise BytecodeError(f"no functions are named {function!r}")
        return [(unit.qualname, unit) for unit in found]
    code = _select(path, function)
    return [(each.co_qualname, Unit(each)) for each in ([code] if function else walk(code))]


def _show(options: argparse.Namespace) -> str:
    is_whole_pyc = extension_of(options.file) == "pyc" and options.function is None
    if options.command == "dis" and is_whole_pyc:
        return _native.list_pyc(read_whole(options.file))  # also if it is not sound
    if options.command == "operations":
        return "\n".join(f"unit {name}\n{unit.blocks() if options.blocks else unit.operations()}\n"
                         for name, unit in _units(options.file, options.function))
    code = _select(options.file, options.function)
    if options.command != "cfg":
        return disassemble(code) if options.command == "dis" else to_text(code)
    graph = Graph(code, merge_chains=options.merge_chains, kinds=options.kinds)
    suffix = extension_of(options.output or "")
    forms = {"text": graph.to_text, "json": graph.to_json, "dot": graph.to_dot, "svg": graph.to_svg}
    return forms.get(options.format or suffix, graph.to_text)()


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m flowgraph_bytecode", description=__doc__)
    commands = parser.add_subparsers(dest="command", required=True)
    command = commands.add_parser("verify", help="report what could crash the interpreter")
    command.add_argument("files", nargs="+")
    command.add_argument("--strict", action="store_true", help="report warnings too")
    for name, summary in (("dis", "list the instructions"), ("text", "write .fg text"),
                          ("operations", "list the steps as the language sees them"),
                          ("cfg", "draw the control-flow graph of one function")):
        command = commands.add_parser(name, help=summary)
        command.add_argument("file")
        command.add_argument("--function", help="its name; by default the module")
        command.add_argument("-o", "--output", help="a file to write")
        if name == "operations":
            command.add_argument("--blocks", action="store_true", help="show blocks and edges too")
    command.add_argument("--format", choices=["text", "json", "dot", "svg"],
                         help="by default as the output's name ends, or text")
    command.add_argument("--merge-chains", action="store_true", help="join blocks in a row")
    command.add_argument("--kinds", action="store_true", help="show the kinds of values")
    return parser


def main() -> int:
    options = _parser().parse_args()
    if options.command == "verify":
        return 0 if all([_verify(path, options.strict) for path in options.files]) else 1
    try:
        data = _show(options).encode(errors="backslashreplace")
        if options.output is not None:
            write_whole(options.output, data)
            return 0
    except _FAILURES as error:
        _complain(options.file, error)
        return 1
    sys.stdout.buffer.write(data)
    sys.stdout.flush()
    return 0


if __name__ == "__main__":
    try:
        sys.exit(main())
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
