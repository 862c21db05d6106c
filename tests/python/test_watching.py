import shutil

import pytest

import flowgraph_bytecode as fg
import support
from support import needs_watch, python, with_null_for_callable

pytestmark = needs_watch


def test_a_report_names_the_line_that_made_the_code(capsys):
    with pytest.raises(fg.VerifyError, match="callable (is|may be) NULL"):
        with fg.watch(strict=True) as reports:
            compile("def good(): return lambda: 1", "good", "exec")
            bad = with_null_for_callable()
            assert "made bad code" in capsys.readouterr().err
    with_null_for_callable()
    [report] = reports
    assert report.code is bad and report.problems == fg.verify(bad, strict=True)
    assert "code.replace" in open(report.filename).read().splitlines()[report.line - 1]
    assert report.callers[0] == (__file__, 16)


def test_watches_nest_beyond_the_limit_of_cpython():
    def nest(depth):
        with fg.watch(on_report=None, raises=False) as reports:
            inner = nest(depth - 1) if depth else [len(with_null_for_callable().co_names)]
        return [*inner, len(reports)]

    assert nest(19) == [0] + [1] * 20


def test_the_pytest_option(tmp_path):
    shutil.copy(support.__file__, tmp_path)
    (tmp_path / "test_it.py").write_text(
        "import support\ndef test_good(): pass\ndef test_bad(): support.with_null_for_callable()")
    python("-m", "pytest", cwd=tmp_path)
    output = python("-m", "pytest", "--verify-bytecode", cwd=tmp_path, status=1).stdout
    assert "1 failed, 1 passed" in output and "test_it.py:3" in output
    (tmp_path / "test_it.py").write_text(
        "import support\nsupport.with_null_for_callable()\ndef test_good(): pass")
    assert "bad bytecode" in python("-m", "pytest", "--verify-bytecode-strict", cwd=tmp_path,
                                    status=1).stdout
