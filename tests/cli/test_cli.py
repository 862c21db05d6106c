"""The command line as a user meets it. Nothing here needs CPython."""

import contextlib
import json
import os
import pty
import resource
import shutil
import subprocess
import sys
import tempfile
import unittest
from pathlib import Path
from xml.etree import ElementTree

FLOWGRAPH = Path(os.environ["FLOWGRAPH_BUILD"]) / "flowgraph"
COUNTDOWN = "testdata/examples/countdown.fg"
HELLO = "testdata/examples/hello.fg"


def branches(count):
    return (".unit f\n.names g\nRESUME 0 @1\n" + "".join(
        f"LOAD_NAME g @{i + 1}\nPOP_JUMP_IF_NONE a{i}\nLOAD_NAME g\nSTORE_NAME g\na{i}:\n"
        for i in range(count)) + "RAISE_VARARGS 0\n")


def on_terminal(*args, **options):
    reader, terminal = pty.openpty()
    subprocess.run([FLOWGRAPH, *args], stdout=terminal, stderr=terminal, check=True, **options)
    os.close(terminal)
    shown = b""
    # A terminal gives its output in pieces, and then an error in place of an end of file.
    with contextlib.suppress(OSError):
        while piece := os.read(reader, 1000):
            shown += piece
    os.close(reader)
    return shown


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

    def leave_out(self, what):
        """tools/test shows such lines."""
        print(f"\nflowgraph: left out: {what}", file=sys.stderr)
        self.skipTest(what)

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

    def test_errors_in_a_fg_file_give_its_line(self):
        text = ".unit f\nRAISE_VARARGS 0\n\n.unit g\n# comment\nNOP\nx:\n  POP_TOP @7\n"
        for args in (["optimize"], ["verify"], ["dis"], ["cfg"],
                     ["assemble", "-o", self.folder / "x.pyc"]):
            self.assertRegex(self.call(*args, "-", input=text, status=1).stderr,
                             r"(?m)^<stdin>:8: unit 'g', .*stack underflow")
        self.assertRegex(self.call("optimize", "-", input="\n.unit f", status=1).stderr,
                         "^<stdin>:2: .*no instructions")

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


class Operations(Case):
    def test_blocks_are_listed_and_drawn(self):
        path = self.assemble()
        self.assertIn("B0:", self.call("operations", "--blocks", path).stdout)
        self.assertNotIn("B0:", self.call("operations", path).stdout)
        self.assertIn("digraph", self.call("operations", "--blocks", "--format=dot", path).stdout)
        self.assertIn("--blocks", self.call("operations", "--format=dot", path, status=2).stderr)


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

    def test_a_descriptor_is_written_where_it_stands(self):
        log = self.folder / "log"
        for name in ("/dev/stdout", "/dev/fd/1", "/proc/self/fd/1"):
            log.write_text("before\n")
            with log.open("a") as stdout:
                subprocess.run([FLOWGRAPH, "optimize", HELLO, "-o", name], stdout=stdout,
                               check=True)
            self.assertEqual(log.read_text()[:17], "before\n.flowgraph")

    def test_a_dangling_link_gets_its_target(self):
        (self.folder / "link").symlink_to("target")
        self.call("optimize", HELLO, "-o", self.folder / "link")
        self.assertTrue((self.folder / "link").is_symlink())
        self.assertEqual((self.folder / "target").read_text()[:10], ".flowgraph")
        (self.folder / "ring").symlink_to("ring")
        self.call("optimize", HELLO, "-o", self.folder / "ring", status=1)

    def test_a_file_keeps_its_other_names(self):
        path, other = self.folder / "a", self.folder / "b"
        path.write_text("x" * 100000)
        os.link(path, other)
        self.call("optimize", HELLO, "-o", path, limit=(resource.RLIMIT_FSIZE, 50), status=1)
        self.assertEqual(other.read_text(), "x" * 100000)
        self.call("optimize", HELLO, "-o", path)
        self.assertEqual(other.read_text(), self.call("optimize", HELLO).stdout)

    def test_a_file_keeps_its_owner(self):
        if os.geteuid() != 0:
            self.leave_out("keeping a file's owner, as only root can give a file away")
        path = self.assemble()
        os.chown(path, 12, 34)
        self.assertEqual(self.assemble().stat()[4:6], (12, 34))

    def test_unsafe_code_is_written_only_on_request(self):
        text = ".unit f\n.lowered\n.stack depth 1\nLOAD_LOCALS\nCOPY 1\nRETURN_VALUE"
        path = self.folder / "x.pyc"
        self.assertIn("declared stack depth",
                      self.call("assemble", "-", "-o", path, input=text, status=1).stderr)
        self.call("assemble", "-", "-o", path, "--no-verify", input=text)
        self.call("verify", path, status=1)

    def test_code_that_may_crash_is_written_with_a_warning(self):
        text = ".unit m\n.names x\nRESUME 0\nLOAD_NAME x\nMAKE_FUNCTION\nRETURN_VALUE"
        for command in ("assemble", "optimize"):
            path = self.folder / f"{command}.pyc"
            self.call(command, "-", "-o", path, "--strict", input=text, status=1)
            self.assertFalse(path.exists())
            self.assertRegex(self.call(command, "-", "-o", path, input=text).stderr,
                             r"warning: .*:5: .*MAKE_FUNCTION.*may crash Python")
            self.assertTrue(path.exists())
            self.assertEqual(self.call(command, HELLO, "-o", path).stderr, "")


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
        (self.folder / "old.pyc").write_bytes(b"\x6f\x0d" + good[2:])
        result = self.call("verify", self.folder, status=1)
        self.assertEqual(result.stdout, "3 files, 2 units: 2 problems in 2 files\n")
        self.assertRegex(result.stderr, r"^.*cut.pyc: .*cut short\n.*old.pyc: .*Python 3.10 .*\n$")

    def test_warnings_fail_only_under_strict(self):
        text = ".unit f\nLOAD_CONST None\nRETURN_VALUE"
        result = self.call("verify", "-", input=text)
        self.assertEqual(result.stdout, "1 file, 1 unit: no problems, 1 warning\n")
        self.assertRegex(result.stderr, r"^<stdin>:1: warning: unit 'f': .*RESUME.* \[resume\]\n$")
        self.call("verify", "-", "--strict", input=text, status=1)
        self.call("assemble", "-", "-o", self.folder / "x.pyc", input=text)
        self.call("assemble", "-", "--strict", "-o", self.folder / "x.pyc", input=text, status=1)

    def test_verify_as_json(self):
        text = ".unit f\nRESUME 0\nPUSH_NULL\nRETURN_VALUE @4"
        report = json.loads(self.call("verify", "-", "missing", "--format=json", input=text,
                                      status=1).stdout)
        self.assertEqual([(each["code"], each["instruction"], each["line"], each["severity"])
                          for each in report["problems"]],
                         [("wrong-kind", 2, 4, "error"), ("unreadable", None, None, "error")])
        self.assertTrue(json.loads(self.call("verify", HELLO, "--format=json").stdout)["passed"])
        self.assertIn("<stdin>:4: ", self.call("assemble", "-", "-o", self.folder / "x.pyc",
                                               input=text, status=1).stderr)

    def test_verify_shows_progress_on_a_terminal(self):
        self.assemble("a.pyc")
        self.assemble("b.pyc")
        self.assertIn(b"verified 1 of 2 files", on_terminal("verify", self.folder))


class Jobs(Case):
    @staticmethod
    def module(bad=()):
        return (".unit top\n.names f\nRESUME 0 @1\n" + "".join(
            f"LOAD_CONST code({i})\nMAKE_FUNCTION\nSTORE_NAME f\n" for i in range(1, 200))
            + "LOAD_CONST None\nRETURN_VALUE\n" + "".join(
                f".unit f{i}\nRESUME 0 @1\n{'PUSH_NULL' if i in bad else f'LOAD_CONST {i}.5'}\n"
                "RETURN_VALUE\n" for i in range(1, 200)))

    def test_the_number_of_threads_changes_no_result_and_no_error(self):
        def outcomes(jobs):
            self.call("assemble", "-", "-o", path, jobs, input=self.module())
            return [path.read_bytes(), self.call("verify", path, jobs).stdout,
                    self.call("optimize", "-", jobs, input=self.module()).stdout,
                    self.call("assemble", "-", "-o", path, jobs, input=self.module([62, 65, 190]),
                              status=1).stderr]

        path = self.folder / "it.pyc"
        alone = outcomes("--jobs=1")
        self.assertIn("'f62'", alone[-1])
        self.assertEqual([outcomes("--jobs=0"), outcomes("--jobs=5")], [alone, alone])
        for bad in "-1", "two", "", "99999999999":
            self.assertIn("--jobs is a number",
                          self.call("dis", HELLO, "--jobs", bad, status=2).stderr)

    def test_a_long_run_shows_progress(self):
        (path := self.folder / "it.fg").write_text(self.module())
        slow = subprocess.Popen(["sh", "-c", 'sleep 2; cat "$0"', path], stdout=subprocess.PIPE)
        with slow:
            shown = on_terminal("assemble", "-", "-o", self.folder / "a.pyc", stdin=slow.stdout)
        self.assertIn(b"optimised 32 of 200 units", shown)


class Extensions(Case):
    def test_a_source_file_in_capitals_goes_to_the_frontend(self):
        for name in ("X.PY", "x.Py"):
            (self.folder / name).write_text("x = 1")
            for command in ("record", "optimize", "dis", "verify"):
                result = self.call(command, self.folder / name, status=1, env={
                    "FLOWGRAPH_RECORDER_DIR": str(self.folder), "PATH": str(self.folder)})
                self.assertIn("a .py file needs", result.stderr)

    def test_compiled_files_in_capitals(self):
        good = self.assemble("other/hello.pyc").read_bytes()
        path = self.folder / "capitals" / "X.PYC"
        path.parent.mkdir()
        self.call("optimize", HELLO, "-o", path)
        self.assertEqual(path.read_bytes(), good)
        self.assertEqual(self.call("verify", path.parent).stdout, "1 file, 2 units: no problems\n")

    def test_an_extension_in_capitals_counts_for_more_than_the_content(self):
        for extension, content in (("pyc", Path(HELLO).read_bytes()),
                                   ("fg", self.assemble().read_bytes())):
            errors = []
            for path in self.folder / f"x.{extension}", self.folder / f"X.{extension.upper()}":
                path.write_bytes(content)
                errors.append(self.call("dis", path, status=1).stderr.replace(str(path), ""))
            self.assertEqual(*errors)

    def test_the_output_chooses_the_format_of_a_picture(self):
        for name, flags, form in (("x.json", [], "json"), ("X.DOT", [], "dot"),
                                  ("x.txt", [], "text"), ("json", [], "text"),
                                  ("x.svg", ["--format=text"], "text")):
            self.call("cfg", HELLO, "-o", self.folder / name, *flags)
            self.assertEqual((self.folder / name).read_text(),
                             self.call("cfg", HELLO, "--format", form).stdout, name)
        self.assertIn("graphviz", self.call("cfg", HELLO, "-o", self.folder / "x.Svg", status=1,
                                            env={"PATH": str(self.folder)}).stderr)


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

    def test_depths_that_do_not_add_up_are_drawn_and_marked(self):
        unit = (".unit f\n.names x\nRESUME 0\nLOAD_NAME x\nPOP_JUMP_IF_NONE end\nLOAD_NAME x\n"
                "end:\nLOAD_CONST None\nRETURN_VALUE")
        refused = self.call("cfg", "-", input=unit, status=1)
        self.assertIn("instruction 4 (LOAD_CONST", refused.stderr)
        drawn = self.call("cfg", "-", "--before", input=unit)
        self.assertIn("warning: <stdin>:8: unit 'f'", drawn.stderr)
        self.assertRegex(drawn.stdout, r"#4 +LOAD_CONST.*\n  !! unequal stack depths")
        self.assertRegex(self.call("cfg", "-", "--before", "--format=dot", input=unit).stdout,
                         r"#4<.*LOAD_CONST.*\n.*unequal stack depths")
        as_json = self.call("cfg", "-", "--before", "--format=json", input=unit)
        graph, = json.loads(as_json.stdout)["units"]
        self.assertEqual([each["index"] for block in graph["blocks"]
                          for each in block["instructions"] if "fault" in each], [4])

    def test_kinds(self):
        for form, part in (("text", "# stack: exception"), ("dot", "stack: exception"),
                           ("json", '"stack_kinds": ["exception"]')):
            self.assertIn(part, self.call("cfg", COUNTDOWN, "--kinds", "--format", form).stdout)

    def test_names_stay_text(self):
        for form in ("text", "json", "dot"):
            text = self.call("cfg", "-", "--format", form, input=self.NASTY).stdout
            self.assertTrue(text.replace("\n", "").isprintable(), form)
        unit, = json.loads(self.call("cfg", "-", "--format=json", input=self.NASTY).stdout)["units"]
        self.assertEqual(unit["name"], r'</b>"\N&\n\ud800')

    def test_svg(self):
        if not shutil.which("dot") and not os.environ.get("FLOWGRAPH_COMPLETE"):
            self.leave_out("SVG from the command line, which needs Graphviz")
        svg = self.call("cfg", "-", "--format=svg", input=self.NASTY).stdout
        self.call("cfg", "-", "-o", self.folder / "x.svg", input=self.NASTY)
        self.assertEqual((self.folder / "x.svg").read_text(), svg)
        text = "".join(ElementTree.fromstring(svg).itertext())
        self.assertIn(r'</b>"\N&\n\ud800', text)
        self.assertIn(r'<i>]]>\x00\x1b"\G', text)

    def test_long_titles_are_shortened(self):
        dot = self.call("cfg", "-", "--format=dot", input=f".unit a{'b' * 20000}c\nRAISE_VARARGS 0")
        self.assertRegex(dot.stdout, r"<b>ab{30,50}\.\.\.b{30,50}c </b>")

    def test_a_graph_too_large_to_draw_is_refused_before_graphviz_starts(self):
        result = self.call("cfg", "-", "--format=svg", input=branches(2000) + branches(1),
                           env={"PATH": str(self.folder)}, status=1)
        self.assertRegex(result.stderr, "too large to draw.*--function")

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

    def test_json_is_streamed(self):
        self.call("cfg", "-", "--format=json", "-o", self.folder / "x", input=branches(20000),
                  limit=(resource.RLIMIT_AS, 64 << 20))
        self.assertEqual(len(json.loads((self.folder / "x").read_text())["units"][0]["blocks"]),
                         40003)

    def test_running_out_of_memory_is_a_message(self):
        path = self.folder / "big.fg"
        path.write_text(branches(20000))
        for args in (["cfg", "--format=json"], ["verify", path], ["dis"], ["optimize"]):
            outcomes = set()
            for mebibytes in range(14, 64, 5):
                result = subprocess.run(
                    [FLOWGRAPH, *args, path], capture_output=True, text=True,
                    preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS,
                                                          (mebibytes << 20,) * 2))
                outcomes.add((result.returncode, "out of memory" in result.stderr))
            self.assertEqual(outcomes, {(0, False), (1, True)}, args)
