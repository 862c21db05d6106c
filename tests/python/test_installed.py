import re

import pytest

from support import PROJECT, python

PAGES = [PROJECT / "README.md", PROJECT / "python/README.md", *sorted(PROJECT.glob("docs/*.md"))]


@pytest.mark.parametrize("page", [
    str(page.relative_to(PROJECT)) for page in PAGES
    if "```python" in page.read_text() and not page.name.startswith("tutorial-")])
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
