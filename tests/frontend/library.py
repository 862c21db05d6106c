"""Compiles the standard library with examples/python_frontend, and compares that with CPython.

    library.py [ONE_IN]    all of the library proper, and one file in ONE_IN of CPython's tests

Every file in the language of Python 3.11 must compile, pass `strict`, and have the names, flags
and docstrings that CPython gives it. It prints the figures of docs/building.md.
"""

import ast
import dis
import inspect
import sys
from collections import Counter, defaultdict

import flowgraph_bytecode as fg
import frontend
import sources

COMPREHENSIONS = {"<listcomp>", "<setcomp>", "<dictcomp>"}


def opcodes(code):
    return bytes(number for number in code.co_code[::2] if number not in NO_INSTRUCTIONS)


NO_INSTRUCTIONS = {dis.opmap["CACHE"], dis.opmap["EXTENDED_ARG"]}


def functions(module):
    """By name and line. A function that is there twice, as in a `finally`, counts once."""
    found = defaultdict(list)
    for code in fg.walk(module):
        if code.co_flags & inspect.CO_OPTIMIZED and code.co_name != "__annotate__":
            found[code.co_name, code.co_firstlineno].append(code)
    return found


def has_comprehension(code):
    """Asked of our code, where each is a function."""
    return any(getattr(each, "co_name", "") in COMPREHENSIONS for each in (code, *code.co_consts))


def outside(code):
    """What shows without running it."""
    documented = type(outside)(code, {}, closure=tuple(type(CELL)() for _ in code.co_freevars))
    return (code.co_flags, code.co_argcount, code.co_posonlyargcount,
            code.co_kwonlyargcount, code.co_varnames[:code.co_argcount + code.co_kwonlyargcount],
            documented.__doc__, code.co_qualname)


CELL = (lambda x: lambda: x)(0).__closure__[0]


def compare(theirs, ours, counts):
    for key, codes in functions(theirs).items():
        mine = ours.get(key, [])
        if not mine:
            return f"{key} is missing"
        for index, code in enumerate(codes):
            counts["functions"] += 1
            counts["the same"] += opcodes(code) in map(opcodes, mine)
            if len(mine) != len(codes):
                continue
            if key[0].isidentifier() and len(codes) == 1 and outside(code) != outside(mine[0]):
                return f"{key} differs: {outside(code)} is not {outside(mine[0])}"
            if not has_comprehension(mine[index]):
                counts["theirs"] += len(opcodes(code))
                counts["ours"] += len(opcodes(mine[index]))
    return None


def is_newer(path):
    """By CPython's own parser, or for what that lets pass, by the tree."""
    try:
        tree = ast.parse(path.read_bytes(), feature_version=(3, 11))
    except SyntaxError:
        return True
    return any(getattr(node, "is_lazy", False)
               or isinstance(getattr(node, "elt", None), ast.Starred)
               or isinstance(node, ast.DictComp) and node.value is None for node in ast.walk(tree))


def check_file(path):
    counts = Counter()
    theirs = sources.compiler(path)()
    try:
        ours = frontend.compile_source(path.read_bytes(), str(path))
    except (SyntaxError, fg.BytecodeError) as error:
        return Counter(newer=1), None if is_newer(path) else f"{path}: {error}"
    failure = fg.verify(ours, strict=True) or compare(theirs, functions(ours), counts)
    counts["files"] += 1
    return counts, failure and f"{path}: {failure}"


def main(one_in="1"):
    library = sources.standard_library()
    files = [path for path in sources.python_files([library])
             if not sources.is_bad_on_purpose(path)]
    is_test = {path: bool({"test", "tests", "idle_test"} & set(path.relative_to(library).parts))
               for path in files}
    files = [path for path in files if not is_test[path] or sources.is_sampled(path, int(one_in))]
    totals, failures = {False: Counter(), True: Counter()}, []
    for path, (counts, failure) in zip(files, sources.in_parallel(check_file, files)):
        totals[is_test[path]] += counts
        failures += [failure] * bool(failure)
    for name, total in ("the library", totals[False]), ("its tests", totals[True]):
        print(f"{name}: {total['files']} files, and {total['newer']} in a newer language; "
              f"{total['the same'] / total['functions']:.1%} of {total['functions']} functions "
              f"have CPython's opcodes; {total['ours'] / total['theirs']:.1%} of its instructions")
    proper = totals[False]
    if sys.version_info[:2] == (3, 14) and proper["the same"] < 0.85 * proper["functions"]:
        failures.append("too few functions have CPython's opcodes")
    if abs(proper["ours"] / proper["theirs"] - 1) > 0.05:
        failures.append("the number of instructions is not within 5% of CPython's")
    print(*failures[:20], f"{len(failures)} failures", sep="\n")
    return bool(failures)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
