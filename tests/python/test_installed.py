import re

import pytest

from support import PROJECT, python


@pytest.mark.parametrize("page", ["README.md", "docs/python.md", "docs/operations.md",
                                  "docs/building.md", "docs/running-programs.md",
                                  "python/README.md"])
def test_examples_print_what_the_page_says(page, tmp_path):
    text = (PROJECT / page).read_text()
    examples = re.findall(r"```python\n(.*?)```\n\n```text\n(.*?)```", text, re.DOTALL)
    assert len(examples) == text.count("```python") > 0
    for source, output in examples:
        (tmp_path / "example.py").write_text(source)
        assert python("example.py", cwd=tmp_path).stdout == output


@pytest.mark.parametrize("page", ["tutorial-compiler.md", "tutorial-instrumenting.md"])
def test_a_tutorial_prints_what_it_says(page, tmp_path):
    text = (PROJECT / "docs" / page).read_text()
    source, output = ["".join(re.findall(f"```{kind}\n(.*?)```", text, re.DOTALL))
                      for kind in ("python", "text")]
    (tmp_path / "tutorial.py").write_text(source)
    assert python("-B", "tutorial.py", cwd=tmp_path).stdout == output != ""
