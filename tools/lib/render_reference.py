"""Renders the package's reference into a folder, and fails if a public name is not on the page."""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pdoc

import flowgraph_bytecode as fg


def is_ours(module_name: str) -> bool:
    return module_name.startswith(fg.__name__)


def shown_members(cls: Any) -> list[Any]:
    """By itself, pdoc leaves out what a class inherits from a base class that is not public."""
    members = [member for member in cls.members.values() if is_ours(member.taken_from[0])]
    for member in members:
        # The class's own docstring describes the fields of a named tuple.
        if member.docstring.startswith("Alias for field"):
            member.docstring = ""
    return members


def public_names() -> Iterator[str]:
    for name in fg.__all__:
        yield name
        for base in getattr(getattr(fg, name), "__mro__", ()):
            if is_ours(base.__module__):
                yield from (f"{name}.{each}" for each in vars(base) if not each.startswith("_"))


def main(folder: Path) -> None:
    # This also makes the package import the modules that it would import on demand.
    names = list(public_names())
    pdoc.doc.Class.own_members = property(shown_members)
    pdoc.render.configure(docformat="google")
    pdoc.pdoc(fg.__name__, output_directory=folder)
    page = folder / f"{fg.__name__}.html"
    html = page.read_text(encoding="utf-8")
    if missing := [name for name in names if f'id="{name}"' not in html]:
        sys.exit(f"{page} lacks {', '.join(missing)}")
    print(page)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
