"""The docstrings are the reference, so pydoc must have something to say of every public name."""

import inspect
import pydoc

import pytest

import flowgraph_bytecode as fg


def undescribed_members(cls):
    for owner in cls.__mro__:
        if not owner.__module__.startswith("flowgraph_bytecode"):
            continue
        for name in vars(owner):
            if name.startswith("_") or f"`{name}`" in cls.__doc__:
                continue
            text = getattr(cls, name).__doc__
            if not text or text.startswith("Alias for field"):
                yield name


@pytest.mark.parametrize("name", fg.__all__)
def test_a_public_name_is_described(name):
    public = getattr(fg, name)
    assert public.__doc__
    if inspect.isclass(public):
        assert list(undescribed_members(public)) == []


def test_pydoc_shows_every_public_name():
    page = pydoc.render_doc(fg, renderer=pydoc.plaintext)
    assert [name for name in fg.__all__
            if getattr(fg, name).__doc__.splitlines()[0] not in page] == []
