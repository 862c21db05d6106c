"""What the command line does with Python source, and whether CPython runs what it writes."""

import importlib.util
import marshal
import os
import py_compile
import random
import subprocess
import sys
import tempfile
import unittest
import warnings
from pathlib import Path

import random_programs

BUILD = Path(os.environ["FLOWGRAPH_BUILD"])
VERSION = f"{sys.version_info.major}.{sys.version_info.minor}"


class CommandLine(unittest.TestCase):
    def setUp(self):
        self.enterContext(warnings.catch_warnings(action="ignore"))
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))
        self.source, self.pyc, self.out = (self.folder / n for n in ("a.py", "a.pyc", "b.pyc"))

    def flowgraph(self, *args, status=0, input=None, env=None):
        result = subprocess.run([BUILD / "flowgraph", f"--python={VERSION}", *args], input=input,
                                capture_output=True, text=True, env=env)
        self.assertEqual(result.returncode, status, result.stderr)
        return result.stderr if status else result.stdout

    def result(self):
        return marshal.loads(self.out.read_bytes()[16:])

    def test_record_feeds_optimize(self):
        self.source.write_text("raise SystemExit('must not run')\n"
                               "def f(a: int): return 1.5 if 1 else 0\n")
        recorded = self.flowgraph("record", self.source)
        self.assertIn("POP_JUMP_IF_FALSE", recorded)
        self.assertIn(f".python {VERSION}", recorded)
        self.assertNotIn("'.format'", recorded)
        self.assertEqual(self.flowgraph("optimize", "-", input=recorded),
                         self.flowgraph("optimize", self.source))
        self.assertIn("no problems", self.flowgraph("verify", self.source))
        self.assertIn("(1.5)", self.flowgraph("cfg", self.source, "--function=f"))

    def test_a_syntax_error_has_its_place(self):
        self.source.write_text("a = 1\nb = (\n")
        self.assertEqual(self.flowgraph("optimize", self.source, status=1),
                         f"{self.source}:2:5: '(' was never closed\n")

    def test_cpython_runs_what_we_assemble(self):
        self.source.write_text("def f(x):\n    return lambda: x * 2 ** 64\nprint(f(2)(), 'é')\n")
        self.flowgraph("assemble", self.source, "-o", self.out)
        self.assertEqual(subprocess.check_output([sys.executable, self.out], text=True),
                         "36893488147419103232 é\n")

    def test_import_takes_what_we_assemble_from_the_cache(self):
        self.source.write_text("x = 1\n")
        cached = Path(importlib.util.cache_from_source(self.source))
        cached.parent.mkdir()
        self.flowgraph("assemble", self.source, "-o", cached)
        times = self.source.stat()
        self.source.write_text("x = 2\n")
        os.utime(self.source, ns=(times.st_atime_ns, times.st_mtime_ns))
        self.assertEqual(subprocess.check_output([sys.executable, "-c", "import a; print(a.x)"],
                                                 cwd=self.folder), b"1\n")

    def test_a_stock_interpreter_stands_in_for_the_recorder(self):
        self.source.write_text("def f(x):\n    while x: x -= 1\n")
        bare = {"PATH": str(self.folder), "FLOWGRAPH_RECORDER_DIR": str(self.folder)}
        self.assertIn(f"python{VERSION} on the PATH",
                      self.flowgraph("dis", self.source, env=bare, status=1))
        (self.folder / f"python{VERSION}").symlink_to(sys.executable)
        for command in ("dis", "verify", "cfg"):
            recorded = self.flowgraph(command, self.source).replace("JUMP B", "JUMP_BACKWARD B")
            self.assertEqual(self.flowgraph(command, self.source, env=bare), recorded)
        self.assertIn("frontend", self.flowgraph("record", self.source, env=bare, status=1))

    def test_a_constant_past_a_limit_is_named(self):
        self.source.write_text(f"def f(): return 0x{'f' * 2 ** 19}\n")
        self.assertEqual(self.flowgraph("assemble", self.source, "-o", self.out, status=1),
                         f"{self.source}: unit 'f': an integer has more than 1048576 bits\n")

    def test_optimised_pyc_files_behave_alike(self):
        for seed in range(300):
            self.source.write_text(random_programs.make_program(random.Random(seed), finite=True))
            py_compile.compile(self.source, self.pyc, doraise=True)
            self.flowgraph("optimize", self.pyc, "-o", self.out)
            self.assertEqual(self.out.read_bytes()[:16], self.pyc.read_bytes()[:16])
            self.assertEqual(random_programs.behaviour(self.result()),
                             random_programs.behaviour(marshal.loads(self.pyc.read_bytes()[16:])))

    def test_the_coverage_example(self):
        self.source.write_text("def f(x):\n    try:\n        y = 1 / x\n"
                               "    except ArithmeticError:\n"
                               "        y = None\n    return y\n")
        py_compile.compile(self.source, self.pyc, doraise=True)
        subprocess.run([BUILD / "coverage_example", self.pyc, "f", self.out], check=True)
        lines = []
        names = {"hit": lines.append}
        exec(self.result(), names)
        self.assertEqual((names["f"](2), names["f"](0)), (0.5, None))
        self.assertEqual(lines, [2, 3, 6, 2, 3, 4, 5, 6])


if __name__ == "__main__":
    unittest.main()
