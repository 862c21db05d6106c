"""Links in the docs, and mentions of the docs in the code, must lead somewhere."""
import re
import unittest
from pathlib import Path

PAGES = [Path("README.md"), *Path("docs").glob("*.md")]
FOLDERS = ["compile", "examples", "instrseq", "opmeta", "python", "tools"]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.M)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def broken_links(page, text):
    prose = re.sub(r"```.*?```", "", text, flags=re.S)
    links = re.findall(r"\]\(((?!https:)[^)#]*)#?([^)]*)\)", prose)
    return [f"{page}: {path}#{anchor}" for path, anchor in links
            for target in [page.parent / path if path else page]
            if not target.exists() or anchor and anchor not in anchors(target)]


class Docs(unittest.TestCase):
    def test_links_lead_somewhere(self):
        self.assertEqual([link for page in PAGES
                          for link in broken_links(page, page.read_text(encoding="utf-8"))], [])

    def test_a_broken_link_is_found(self):
        text = "[a](docs/gone.md) [b](docs/limits.md#gone) [c](#gone) [d](docs/limits.md#limits)"
        self.assertEqual(len(broken_links(PAGES[0], text)), 3)

    def test_the_code_names_only_pages_that_exist(self):
        named = {name.decode() for folder in FOLDERS for path in Path(folder).rglob("*")
                 if path.is_file() and "__pycache__" not in path.parts
                 for name in re.findall(rb"\bdocs/[\w-]+\.md", path.read_bytes())}
        self.assertIn("docs/building.md", named)
        self.assertEqual(named - {page.as_posix() for page in PAGES}, set())

    def test_the_readme_lists_every_page(self):
        listed = re.findall(r"^\| \[.*?\]\((.*?)\)", PAGES[0].read_text(encoding="utf-8"), re.M)
        self.assertCountEqual(map(Path, listed), PAGES[1:])
