import json
import marshal
import xml.etree.ElementTree
from importlib.util import MAGIC_NUMBER

import pytest

import flowgraph_bytecode as fg
from support import LIBRARY, PROJECT, function, python, with_null_for_callable

BAD_PYC = MAGIC_NUMBER + bytes(12) + marshal.dumps(with_null_for_callable())


def count_down(number):
    steps = []
    while number:
        number -= 1 if steps else 2
    return steps


def test_analyses_and_pictures():
    graph = fg.Graph(count_down, kinds=True)
    [loop] = graph.loops
    header = graph.blocks[loop.header]
    assert header.live == ("number", "steps") and dict(header.local_kinds)["steps"] == "list"
    [back] = [edge for edge in graph.edges if edge.is_back]
    assert graph.dominates(back.target, back.source)
    assert not graph.dominates(back.source, back.target)
    pytest.raises(IndexError, graph.dominates, 99, 99)
    assert "loop header" in str(graph) and "digraph" in graph.to_dot()
    assert len(json.loads(graph.to_json())["units"][0]["blocks"]) == len(graph.blocks)
    svg = graph._repr_mimebundle_(include=None)["image/svg+xml"]
    assert "BUILD_LIST" in "".join(xml.etree.ElementTree.fromstring(svg).itertext())


@pytest.mark.parametrize("name", ["out.fg", "out.pyc"])
def test_files_come_back(tmp_path, name):
    code = fg.load(LIBRARY / "argparse.py")
    fg.save(code, tmp_path / name)
    assert fg.load(tmp_path / name) == code


def test_a_failed_save_keeps_the_file(tmp_path):
    (tmp_path / "x.pyc").write_text("old")
    with pytest.raises(fg.BytecodeError, match="no file can hold"):
        fg.save(fg.hook_lines(count_down, print), tmp_path / "x.pyc")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_bad_files_are_refused():
    with pytest.raises(fg.VerifyError, match="NULL"):
        fg.from_pyc(BAD_PYC)
    with pytest.raises(fg.BytecodeError, match="cut short"):
        fg.from_pyc(BAD_PYC[:40])
    with pytest.raises(fg.BytecodeError, match="x.fg:2:1: unknown opcode"):
        fg.from_text(".unit f\nLOAD", "x.fg")


def test_text_that_names_no_version_is_for_the_default():
    text = ".unit f\nRESUME 0 @1\nLOAD_CONST 'x'\nRETURN_VALUE"
    if fg.to_text(count_down).count(".python 3.14"):
        assert function(fg.from_text(text))() == "x"
    else:
        with pytest.raises(fg.BytecodeError, match="is for Python 3.14"):
            fg.from_text(text)


def test_the_command(tmp_path):
    def command(*arguments, status=0):
        return python("-m", "flowgraph_bytecode", *arguments, status=status, cwd=tmp_path)

    source = PROJECT / "testdata/examples/retry.py"
    (tmp_path / "bad.pyc").write_bytes(BAD_PYC)
    (tmp_path / "bad.py").write_text("\nx = (")
    result = command("verify", "--strict", "bad.pyc", "bad.py", "none.py", source, status=1)
    assert "[wrong-kind]" in result.stdout and result.stdout.endswith("retry.py: no problems\n")
    assert result.stderr.startswith("bad.py:2: ") and "none.py: No such" in result.stderr
    assert "PUSH_NULL" in command("dis", "bad.pyc").stdout
    assert "choose from" in command("cfg", source, "--function=other", status=1).stderr
    command("cfg", source, "--function=retry", "-o", "retry.svg")
    assert "<svg" in (tmp_path / "retry.svg").read_text()


def test_an_unsupported_python_is_told_so():
    result = python("-c", "import sys; sys.version_info = (3, 9); import flowgraph_bytecode",
                    status=1)
    assert "supports CPython 3.11 to 3.15, and this is cpython 3.9" in result.stderr


def test_the_letter_case_of_an_extension_does_not_matter(tmp_path):
    for name in ("A.PYC", "B.Fg"):
        fg.save(compile("x = 6", "x", "exec"), tmp_path / name)
        exec(fg.load(tmp_path / name), names := {})
        assert names["x"] == 6
    python("-m", "flowgraph_bytecode", "cfg", tmp_path / "A.PYC", "-o", tmp_path / "out.DOT")
    assert (tmp_path / "out.DOT").read_text().startswith("digraph")
