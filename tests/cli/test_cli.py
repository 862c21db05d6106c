"""The command line as a user meets it. Nothing here needs CPython."""

import json
import os
import pty
import resource
import shutil
import subprocess
import tempfile
import unittest
from pathlib import Path
from xml.etree import ElementTree

FLOWGRAPH = Path(os.environ["FLOWGRAPH_BUILD"]) / "flowgraph"
COUNTDOWN = "testdata/examples/countdown.fg"
HELLO = "testdata/examples/hello.fg"


class Case(unittest.TestCase):
    def setUp(self):
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        self.folder = Path(folder.name)

    def call(self, *args, status=0, input="", limit=None, **options):
        result = subprocess.run(
            [FLOWGRAPH, *args], input=input, capture_output=True, encoding="utf-8", timeout=60,
            preexec_fn=limit and (lambda: resource.setrlimit(limit[0], (limit[1], limit[1]))),
            **options)
        self.assertEqual(result.returncode, status, result.stderr)
        return result

    def assemble(self, name="hello.pyc"):
        path = self.folder / name
        path.parent.mkdir(exist_ok=True)
        self.call("assemble", HELLO, "-o", path)
        return path


class Optimize(Case):
    def test_prints_results_and_meanings(self):
        text = self.call("optimize", COUNTDOWN).stdout
        self.assertIn(".stack depth 4\n", text)
        self.assertIn("# exception table (byte offsets):\n#   20 to 44 -> 70 depth 0\n", text)
        self.assertRegex(text, r"LOAD_CONST 2 .*# 3600\n")
        self.assertRegex(text, r"LOAD_GLOBAL 2 .*# OSError\n")

    def test_fixpoint_output_is_stable_and_statistics_stay_out_of_it(self):
        path = "testdata/parity_corpus/recorded/3.14/const_conditional_operand.in.fg"
        first = self.call("optimize", "--fixpoint", path)
        self.assertIn("1 changed by a second round", first.stderr)
        self.assertEqual(self.call("optimize", "--fixpoint", "-", input=first.stdout).stdout,
                         first.stdout)

    def test_passes_can_be_listed_chosen_dumped_and_timed(self):
        self.assertEqual(len(self.call("--list-passes").stdout.splitlines()), 19)
        chosen = self.call("optimize", COUNTDOWN, "--passes=unreachable,constant-loads").stdout
        self.assertIn("LOAD_SMALL_INT 60", chosen)
        dumps = self.call("optimize", COUNTDOWN, "--print-after=all").stderr
        self.assertEqual(dumps.count("# unit 'countdown' after "), 20)
        self.assertRegex(self.call("optimize", COUNTDOWN, "--time-passes").stderr, r"borrow +\d")

    def test_function_picks_a_unit(self):
        self.assertEqual(self.call("optimize", HELLO, "--function=greet").stdout.count(".unit"), 1)
        self.assertIn("it has '<module>', 'greet'",
                      self.call("dis", HELLO, "--function", "other", status=1).stderr)

    def test_bad_input_is_status_1(self):
        self.assertEqual(self.call("optimize", "-", input=".unit f\n  FOO", status=1).stderr,
                         "<stdin>:2:3: unknown opcode 'FOO'\n")
        self.assertIn("No such file", self.call("optimize", "missing.fg", status=1).stderr)
        self.assertIn("Is a directory", self.call("optimize", "testdata", status=1).stderr)
        self.assertIn("for Python 3.14",
                      self.call("optimize", HELLO, "--python=3.15", status=1).stderr)
        missing = self.call("optimize", "testdata/examples/retry.py", status=1,
                            env={"FLOWGRAPH_RECORDER_DIR": str(self.folder)})
        self.assertIn("tools/run builds it", missing.stderr)

    def test_bad_usage_is_status_2(self):
        for args in ([], ["polish", HELLO], ["optimize"], ["optimize", HELLO, HELLO], ["--what"],
                     ["optimize", HELLO, "-o"], ["assemble", HELLO], ["dis", HELLO, "--before"],
                     ["cfg", HELLO, "--format=gif"], ["optimize", HELLO, "--passes=none"],
                     ["optimize", HELLO, "--passes=borrow,peephole"], ["record", HELLO],
                     ["optimize", HELLO, "--python=2.7"]):
            with self.subTest(args):
                self.assertIn("flowgraph --help", self.call(*args, status=2).stderr)
        self.assertIn("Exit status", self.call("--help").stdout)
        self.assertIn("matches CPython 3.14.", self.call("--version").stdout)


class Output(Case):
    def test_a_failure_leaves_the_old_file(self):
        path = self.assemble()
        before = path.read_bytes()
        self.call("assemble", "-", "-o", path, input=".unit f\nPOP_TOP", status=1)
        self.call("assemble", HELLO, "-o", path, limit=(resource.RLIMIT_FSIZE, 50), status=1)
        self.assertEqual((path.read_bytes(), os.listdir(self.folder)), (before, [path.name]))

    def test_links_and_modes_survive(self):
        path = self.assemble()
        path.chmod(0o640)
        (self.folder / "link").symlink_to(path)
        self.call("optimize", HELLO, "-o", self.folder / "link")
        self.assertEqual(path.read_text()[:10], ".flowgraph")
        self.assertEqual(path.stat().st_mode & 0o777, 0o640)

    def test_unsafe_code_is_written_only_on_request(self):
        text = ".unit f\n.lowered\n.stack depth 0\nPUSH_NULL\nRETURN_VALUE"
        path = self.folder / "x.pyc"
        self.assertIn("declared stack depth",
                      self.call("assemble", "-", "-o", path, input=text, status=1).stderr)
        self.call("assemble", "-", "-o", path, "--no-verify", input=text)
        self.call("verify", path, status=1)


class Compiled(Case):
    def test_every_command_reads_pyc(self):
        path = self.assemble()
        self.assertEqual(self.call("dis", path).stdout, self.call("dis", HELLO).stdout)
        self.assertIn("unit greet", self.call("cfg", path).stdout)
        self.call("optimize", path, "-o", self.folder / "again.pyc")
        self.assertEqual((self.folder / "again.pyc").read_bytes(), path.read_bytes())

    def test_verify_goes_on_past_bad_files(self):
        good = self.assemble("z/good.pyc").read_bytes()
        (self.folder / "cut.pyc").write_bytes(good[:60])
        (self.folder / "old.pyc").write_bytes(b"\xcb\x0d" + good[2:])
        result = self.call("verify", self.folder, status=1)
        self.assertEqual(result.stdout, "3 files, 2 units: 2 problems in 2 files\n")
        self.assertRegex(result.stderr, r"^.*cut.pyc: .*cut short\n.*old.pyc: .*Python 3.12 .*\n$")

    def test_verify_shows_progress_on_a_terminal(self):
        self.assemble("a.pyc")
        self.assemble("b.pyc")
        reader, terminal = pty.openpty()
        subprocess.run([FLOWGRAPH, "verify", self.folder], stdout=terminal, stderr=terminal,
                       check=True)
        self.assertIn(b"verified 1 of 2 files", os.read(reader, 1000))
        os.close(reader)
        os.close(terminal)


class Pictures(Case):
    NASTY = (r""".unit '</b>"\\N&\n\ud800'""" + "\n"
             + r""".names '<i>]]>\x00\x1b"\\G'""" + "\nLOAD_NAME 0\nRETURN_VALUE")

    def test_text_and_json_show_the_structure(self):
        text = self.call("cfg", COUNTDOWN).stdout
        for part in ("loop header", "handler, cold", "(taken: false)", "(jump, back)",
                     "(exception)"):
            self.assertIn(part, text)
        self.assertIn("SETUP_FINALLY", self.call("cfg", COUNTDOWN, "--before").stdout)
        unit, = json.loads(self.call("cfg", COUNTDOWN, "--format=json").stdout)["units"]
        self.assertEqual([loop["header"] for loop in unit["loops"]], [2])
        self.assertEqual(unit["blocks"][2]["ranges"][0]["begin_offset"], 2)

    def test_names_stay_text(self):
        for form in ("text", "json", "dot"):
            text = self.call("cfg", "-", "--format", form, input=self.NASTY).stdout
            self.assertTrue(text.replace("\n", "").isprintable(), form)
        unit, = json.loads(self.call("cfg", "-", "--format=json", input=self.NASTY).stdout)["units"]
        self.assertEqual(unit["name"], r'</b>"\N&\n\ud800')

    @unittest.skipUnless(shutil.which("dot"), "needs Graphviz")
    def test_svg(self):
        svg = self.call("cfg", "-", "--format=svg", input=self.NASTY).stdout
        text = "".join(ElementTree.fromstring(svg).itertext())
        self.assertIn(r'</b>"\N&\n\ud800', text)
        self.assertIn(r'<i>]]>\x00\x1b"\G', text)

    def test_svg_without_graphviz(self):
        result = self.call("cfg", HELLO, "--format=svg", env={"PATH": str(self.folder)}, status=1)
        self.assertIn("install the package graphviz", result.stderr)


class Limits(Case):
    def test_refusals_fit_in_a_gibibyte(self):
        cases = {"longer than the limit": " " * (2 ** 26 + 1),
                 "more than 8388608 instructions": ".unit f\n" + "NOP\n" * (2 ** 23 + 1),
                 "more than 262144 units": ".unit f\n" * (2 ** 18 + 1),
                 "more than 4194304 items": ".unit f\n.const (" + "(),"*(2 ** 22 + 1) + ")",
                 "more than 1048576 bits": ".unit f\n.const 0x" + "f" * 2 ** 19,
                 "stack underflow": ".unit f\nBUILD_MAP 1073741823"}
        for message, text in cases.items():
            with self.subTest(message):
                self.assertIn(message, self.call("optimize", "-", input=text, status=1,
                                                 limit=(resource.RLIMIT_AS, 2 ** 30)).stderr)

    def test_a_huge_argument_allocates_nothing_of_its_size(self):
        text = (".unit f\n.varnames a\nLOAD_FAST a\nUNPACK_SEQUENCE 16000000\nSWAP 16000000\n"
                "SWAP 2\nLOAD_FAST a\nRETURN_VALUE")
        for command in ("optimize", "verify", "cfg", "dis"):
            self.call(command, "-", input=text, limit=(resource.RLIMIT_AS, 40 << 20))
