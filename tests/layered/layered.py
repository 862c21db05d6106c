"""Runs the tests of toolz and click with the three example tools on them, one over the other.

    layered.py FOLDER       FOLDER has their unpacked source archives

Each test must end as it does without the tools, also when the modules come from the cache. The
lines must be those that coverage.py sees.
"""
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

TESTS = {"toolz": "toolz/tests", "click": "tests"}
# These cases kill a pager and then write to it, so timing decides which of click's lines run.
RACES = "test_echo_via_pager and (test5 or test6)"


class Outcomes(dict):
    __hash__ = object.__hash__

    def pytest_runtest_logreport(self, report):
        if report.when == "call" or not report.passed:
            self[report.nodeid] = report.outcome

    def pytest_collectreport(self, report):
        assert report.passed, report.longreprtext


def run_tests(package):
    outcomes = Outcomes()
    # click's tests make errors of all warnings, and our pytest is newer than they are.
    pytest.main(["-q", "-p", "no:cacheprovider", "-W", "ignore::pytest.PytestDeprecationWarning",
                 "-k", f"not ({RACES})", TESTS[package]], [outcomes])
    return outcomes


def plainly(package):
    import coverage

    meter = coverage.Coverage(data_file=None, config_file=False, source_pkgs=[package])
    with meter.collect():
        outcomes = run_tests(package)
    data = meter.get_data()
    return dict(outcomes=outcomes, lines=[f"{path}:{line}" for path in data.measured_files()
                                          for line in data.lines(path) if line])


def mutants_and_taint(package):
    """Shows that the tools do something. Gives how many of some mutants are noticed."""
    import mutation
    import taint

    def work(text):
        if package == "click":
            import click
            return click.BadParameter(text).format_message(), click.style(text, fg="red")
        import toolz
        return toolz.pipe(text, str.upper), toolz.get([0, 5], [1], 2), toolz.tail(1, [1, 2])

    def is_killed():
        try:
            return work("some text") != expected
        except Exception:
            return True

    mutation.reached.clear()
    expected = work("some text")
    assert not taint.is_tainted(expected[0])
    assert taint.is_tainted(work(taint.mark("".join(["other", " text"])))[0])
    verdicts = [is_killed() for mutation.active in sorted(mutation.reached)]
    return sum(verdicts), len(verdicts)


def with_tools(package):
    import line_coverage
    import mutation
    import taint

    def counted(edit):
        return lambda unit: (edited.add(unit.code.co_filename), edit(unit))

    edited = set()
    for tool in line_coverage, mutation, taint:
        tool.edit = counted(tool.edit)
        tool.install(package)
    outcomes = run_tests(package)
    return dict(
        outcomes=outcomes,
        lines=[f"{path}:{line}" for path, line in line_coverage.lines if line],
        ways=len(line_coverage.ways),
        mutants=len(mutation.reached),
        # pytest's own loader compiles the tests, so they have no cache.
        edited=[path for path in edited if "tests" not in Path(path).parts],
        killed=mutants_and_taint(package))


def in_child(how, package, folder, scratch):
    [root] = folder.glob(f"{package}-*/")
    result = Path(scratch, "result.json")
    path = os.pathsep.join([str(root / "src"), str(root), os.environ["PYTHONPATH"]])
    done = subprocess.run([sys.executable, "-s", __file__, how, package, result], cwd=root,
                          text=True, env={
                              **os.environ, "PYTHONPATH": path,
                              "PYTHONPYCACHEPREFIX": scratch,
                              # click's tests write a file of a fixed name, and runs may overlap.
                              "TMPDIR": scratch
                          }, capture_output=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return json.loads(result.read_text())


def check(package, folder, scratch):
    plain, first, cached = [in_child(how, package, folder, scratch)
                            for how in ("plainly", "with_tools", "with_tools")]
    for run in first, cached:
        assert run["outcomes"] == plain["outcomes"], run["outcomes"].items(
        ) ^ plain["outcomes"].items()
        assert set(run["lines"]) == set(
            plain["lines"]), sorted(set(run["lines"]) ^ set(plain["lines"]))
    assert first["edited"] and not cached["edited"]
    outcomes = list(plain["outcomes"].values())
    killed, tried = cached["killed"]
    assert outcomes.count("passed") > 150 and outcomes.count("failed") < 5 and 0 < killed <= tried
    print(f"{package}: {outcomes.count('passed')} tests pass and {outcomes.count('failed')} fail, "
          f"with the tools as without; {len(plain['lines'])} lines, {cached['ways']} ways, "
          f"{cached['mutants']} mutants reached; {killed} of {tried} that were tried are killed")


if __name__ == "__main__":
    if len(sys.argv) == 2:
        with tempfile.TemporaryDirectory() as scratch:
            for name in TESTS:
                check(name, Path(sys.argv[1]).resolve(), scratch)
    else:
        Path(sys.argv[3]).write_text(json.dumps(globals()[sys.argv[1]](sys.argv[2])))
