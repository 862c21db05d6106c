import re

import pytest

from support import PROJECT, python


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_examples_print_what_the_page_says(page, tmp_path):
    text = (PROJECT / page).read_text()
    examples = re.findall(r"```python\n(.*?)```\n\n```text\n(.*?)```", text, re.DOTALL)
    assert len(examples) == text.count("```python") > 0
    for source, output in examples:
        (tmp_path / "example.py").write_text(source)
        assert python("example.py", cwd=tmp_path).stdout == output


def test_the_package_needs_only_the_runtimes():
    def libraries(statement):
        maps = python("-c", f"{statement}; print(open('/proc/self/maps').read())").stdout
        return set(re.findall(r"/\S+\.so\S*", maps))

    added = libraries("import flowgraph_bytecode") - libraries("pass")
    assert any("_native" in path for path in added)
    assert [path for path in added if not re.search(
        r"/flowgraph_bytecode/|/lib(stdc\+\+|gcc_s|m)\.so", path)] == []
