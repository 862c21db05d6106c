"""Whatever lists the supported Pythons by hand must keep up with the library."""

import os
import re
import subprocess
import unittest
from pathlib import Path

SHOWN = subprocess.check_output([Path(os.environ["FLOWGRAPH_BUILD"]) / "flowgraph", "--version"])
VERSIONS = re.findall(r"^Python (3\.\d+):", SHOWN.decode(), re.M)


class Versions(unittest.TestCase):
    def test_the_scripts_test_every_version(self):
        script = 'source tools/lib/common.sh && echo "${python_versions[@]}"'
        self.assertEqual(subprocess.check_output(["bash", "-c", script], text=True).split(),
                         VERSIONS)

    def test_the_newest_version_is_named(self):
        newest = VERSIONS[-1]
        minor = int(newest[2:])
        expected = [
            ("pyproject.toml", f'"Programming Language :: Python :: {newest}"'),
            ("pyproject.toml", f',<3.{minor + 1}"'),
            ("python/flowgraph_bytecode/__init__.py", f"<= (3, {minor})"),
            ("python/flowgraph_bytecode/__init__.py", f" to {newest}"),
            ("python/README.md", f" to {newest}"),
            ("README.md", f" to {newest}"),
            ("compile/capi/flowgraph.h", f' to "{newest}"'),
            ("docs/python-versions.md", f"\n| {newest} |"),
            ("tests/python/test_blocks.py", f'"{newest}"]'),
            ("tests/python/test_builder.py", f'"{newest}"]')]
        self.assertEqual([(path, text) for path, text in expected
                          if text not in Path(path).read_text(encoding="utf-8")], [])
