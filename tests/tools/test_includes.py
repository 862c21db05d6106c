"""The linter of includes can fail."""
import runpy
import unittest
from pathlib import Path

INCLUDES = runpy.run_path("tools/lib/includes.py")
ORDER = INCLUDES["folder_order"](Path("docs/architecture.md").read_text())


def problems(path, header):
    return INCLUDES["problems_in"](path, f'// x\n#include "flowgraph/{header}"', ORDER)


class Includes(unittest.TestCase):
    def test_an_include_goes_one_way(self):
        self.assertEqual(problems("compile/cfg/a.cc", "compile/bytecode/layout.h"), [])
        self.assertEqual(problems("compile/bytecode/a.cc", "compile/cfg/graph.h"), [
            "compile/bytecode/a.cc:2: compile/bytecode/ comes before compile/cfg/, "
            "so it cannot include compile/cfg/graph.h"])
        self.assertTrue(problems("instrseq/a.cc", "instrseq/text/scanner.h"))
        self.assertTrue(problems("compile/passes/a.cc", "compile/optimize.h"))

    def test_a_pass_cannot_reach_behind_the_graph(self):
        self.assertIn("private",
                      problems("compile/passes/a.cc", "compile/cfg/graph_internals.h")[0])

    def test_a_folder_must_be_listed(self):
        self.assertTrue(problems("elsewhere/a.cc", "opmeta/opmeta.h"))
