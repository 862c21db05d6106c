"""Bytecode as other tools make it. What CPython runs, we list, edit and optimise alike."""
import dis
import importlib.util
import io
import marshal
import os
import re
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path

import rewriting
import slips

FLOWGRAPH = Path(os.environ["FLOWGRAPH_BUILD"]) / "flowgraph"
HEADER = importlib.util.MAGIC_NUMBER + bytes(12)
# Without LOAD_SMALL_INT, each function gets these as its constants.
SMALL_INTS = {} if "LOAD_SMALL_INT" in dis.opmap else {"co_consts": tuple(range(9))}
OPCODES = dis.opmap | {"NO_SUCH_OPCODE": 127}
NULL_INDEX = "PUSH_NULL;" * (sys.version_info >= (3, 15))


def with_body(source, rows, handlers=(), **fields):
    """The module, with `rows` as the code of its function f. A handler counts in code units."""
    if SMALL_INTS and "LOAD_SMALL_INT" in rows:
        rows, fields = rows.replace("LOAD_SMALL_INT", "LOAD_CONST"), SMALL_INTS | fields
    rows = [row.split() + ["0"] for row in rows.split(";") if row.strip()]
    at, size, code = {}, 0, b""
    for name, *_ in rows:
        at[name] = size
        size += 0 if name.endswith(":") else 1 + slips.caches(name)
    for name, arg, *_ in (row for row in rows if not row[0].endswith(":")):
        end = len(code) // 2 + 1 + slips.caches(name)
        number = abs(at[arg + ":"] - end) if arg + ":" in at else int(arg)
        code += bytes([OPCODES[name], number]) + bytes(2 * slips.caches(name))
    table = b""
    for entry in handlers:
        start, end, target, depth = (at.get(f"{each}:", each) for each in entry)
        table += bytes([128 + start, end - start, target, 2 * depth])
    module = compile(source, "case.py", "exec")
    path, function = next(each for each in slips.nested(module) if each[1].co_name == "f")
    return slips.with_replaced(module, path, function.replace(**dict(
        co_code=code, co_linetable=b"\xe8\0" * size, co_exceptiontable=table,
        co_stacksize=9) | fields))


def result_of(module):
    names = {}
    exec(module, names)
    return repr(names["result"])


class ForeignCode(unittest.TestCase):
    def setUp(self):
        self.out = Path(self.enterContext(tempfile.TemporaryDirectory())) / "out.pyc"

    def flowgraph(self, data, *args, status=0):
        result = subprocess.run([FLOWGRAPH, args[0], "-", *args[1:]], input=data,
                                capture_output=True)
        self.assertEqual(result.returncode, status, result.stderr)
        return (result.stderr if status else result.stdout).decode()

    def check(self, module, expected, version=marshal.version, is_listed_alike=True):
        self.assertEqual(result_of(module), expected)
        data = HEADER + marshal.dumps(module, version)
        ours = self.flowgraph(data, "dis")
        if is_listed_alike:
            dis.dis(module, file=(listing := io.StringIO()))
            self.assertEqual(*(re.sub("0x[0-9a-f]+", "", each)
                               for each in (ours, listing.getvalue())))
        for options in ([], ["--fixpoint"]):
            self.flowgraph(data, "optimize", "-o", self.out, *options)
            self.assertEqual(result_of(marshal.loads(self.out.read_bytes()[16:])), expected)
        for way in ("probes", "wrap"):
            self.assertEqual(result_of(rewriting.rewritten(module, way, "lenient")), expected)

    def test_a_prefix_in_another_order_and_behind_other_code(self):
        self.check(with_body(
            "def outer(y):\n def f(x): yield lambda: x + y\n return f\nresult = list(outer(2)(3))",
            "NOP; RETURN_GENERATOR; POP_TOP; MAKE_CELL 0; COPY_FREE_VARS 1; RESUME; LOAD_DEREF 0;"
            "LOAD_DEREF 1; BINARY_OP; YIELD_VALUE; RESUME 1; RETURN_VALUE"), "[5]")

    def test_a_handler_over_the_prefix(self):
        self.check(with_body(
            "def f(): yield\ntry: f().throw(KeyError)\nexcept Exception as e: result = e",
            "a:; RETURN_GENERATOR; POP_TOP; RESUME; LOAD_SMALL_INT; b:; RETURN_VALUE;"
            "h:; POP_TOP; LOAD_SMALL_INT 4; RETURN_VALUE", [("a", "b", "h", 0)]),
            "StopIteration(4)")

    def test_a_send_loop_of_any_length_whatever_end_async_for_names(self):
        for named in "bsa":
            self.check(with_body(
                "async def f(x):\n async for i in x: pass\nasync def source(): yield 7\n"
                "try: f(source()).send(None)\nexcept StopIteration as e: result = e.value",
                "RETURN_GENERATOR; POP_TOP; RESUME; LOAD_FAST 0; GET_AITER; a:; GET_ANEXT;"
                f"{NULL_INDEX} LOAD_CONST; s:; SEND b; NOP; NOP; YIELD_VALUE 1; RESUME 3;"
                "JUMP_BACKWARD_NO_INTERRUPT s; b:; END_SEND; c:; STORE_FAST 1; JUMP_BACKWARD a;"
                f"h:; END_ASYNC_FOR {named}; LOAD_FAST_CHECK 1; RETURN_VALUE",
                [("a", "c", "h", 1)], co_consts=(None,)), "7")

    def test_junk_in_dead_code(self):
        for junk in ("CACHE; CACHE", "NO_SUCH_OPCODE", "LOAD_CONST 200; LOAD_DEREF 0; POP_TOP",
                     "JUMP_FORWARD 200", "EXTENDED_ARG 7", "YIELD_VALUE; COPY_FREE_VARS 9"):
            with self.subTest(junk):
                self.check(with_body("def f(x): return x\nresult = f(5)",
                                     f"RESUME; JUMP_FORWARD a; {junk}; "
                                     "a:; LOAD_FAST; RETURN_VALUE"),
                           "5", is_listed_alike=junk.startswith(("CACHE", "JUMP", "YIELD")))

    def test_handler_ranges_that_do_not_line_up(self):
        for start, end in (("b", 60), ("b", "c"), ("a", 63)):
            self.check(with_body(
                "def f(): del missing.x\nresult = f()",
                "RESUME; JUMP_FORWARD a; h:; POP_TOP; LOAD_SMALL_INT 6; RETURN_VALUE;"
                "a:; EXTENDED_ARG; b:; LOAD_GLOBAL; c:; RETURN_VALUE", [(start, end, "h", 0)]), "6")

    def test_every_type_of_marshal_in_every_version(self):
        shared = [1.5, -0.0, 1e999, 2j, 2 ** 70]
        constant = [shared, shared, {"é": {1}}, set(), StopIteration, frozenset({()}), b"", ...]
        for version in range(marshal.version + 1):
            if version >= 6:
                constant.append(eval("frozendict(a=1)"))
            self.check(with_body("def f(): pass\nresult = f()", "RESUME; LOAD_CONST; RETURN_VALUE",
                                 co_consts=(constant,)), repr(constant), version)
        exec(marshal.loads(self.out.read_bytes()[16:]), names := {})
        self.assertIs(names["result"][0], names["result"][1])

    def test_one_bad_unit_does_not_stop_the_others(self):
        data = HEADER + marshal.dumps(
            with_body("def f(): pass\ndef g(): return 1", "RESUME; CACHE"))
        self.assertIn("Disassembly of <code object g", self.flowgraph(data, "dis"))
        for command in ("cfg", "verify", "optimize"):
            self.flowgraph(data, command, "--function=g")
            self.assertIn("unit 'f'", self.flowgraph(data, command, status=1))
        self.flowgraph(data, "optimize", "--function=g", "-o", self.out)
        self.assertIn("CACHE", self.flowgraph(self.out.read_bytes(), "dis"))

    def test_what_cpython_refuses_to_load_is_refused(self):
        good = marshal.dumps(compile(f"x = {2 ** 40}, 'ab'", "case.py", "exec"))
        digits = b"\0\0\0\0\0\4"
        for cause, bad in {"flags are negative": good[:20] + b"\x80" + good[21:],
                           "stack size is negative": good[:16] + b"\x80" + good[17:],
                           "more parameters": good[:1] + b"\1" + good[2:],
                           "leading zero": good.replace(digits, bytes(6))}.items():
            self.assertRaises((ValueError, SystemError), marshal.loads, bad)
            self.assertIn(cause, self.flowgraph(HEADER + bad, "dis", status=1))
        self.assertIn("PEP 552",
                      self.flowgraph(HEADER[:4] + b"\4" + HEADER[5:] + good, "dis", status=1))


if __name__ == "__main__":
    unittest.main()
