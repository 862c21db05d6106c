"""The docstrings are the reference, so they must cover the API, and their examples must run."""

import doctest
import importlib
import inspect
import pkgutil
import pydoc
import re
import sys
import tempfile

import pytest
from support import PROJECT, needs_watch

import flowgraph_bytecode as fg

MODULES = [fg, *[importlib.import_module(module.name)
                 for module in pkgutil.iter_modules(fg.__path__, "flowgraph_bytecode.")
                 if not module.name.endswith("._native")]]
DOCTESTS = [test for module in MODULES for test in doctest.DocTestFinder().find(module)
            if test.examples]
# Users get instances of these classes, but cannot import them.
RETURNED = [fg.operations.Operations, fg.operations.Blocks, fg.graph.Phis, fg.graph.Suspension,
            fg.builder.OpenBlock]
PUBLIC = [*[getattr(fg, name) for name in fg.__all__], *RETURNED]
NOT_FOR_USERS_TO_CREATE = [fg.Attachment, fg.Wrapped, *RETURNED]

each_public = pytest.mark.parametrize("public", PUBLIC, ids=lambda public: public.__name__)


def is_ours(thing):
    return thing.__module__.startswith("flowgraph_bytecode")


def member_names(cls):
    """Returns the public names of a class, with those that it inherits from our classes."""
    return [name for owner in filter(is_ours, cls.__mro__) for name in vars(owner)
            if not name.startswith("_")]


def entries(docstring, section):
    """Returns the names that a section such as "Args" lists, or None without that section."""
    found = re.search(rf"^{section}:\n((?:    .*\n?)+)", inspect.cleandoc(docstring), re.M)
    return found and re.findall(r"^    \**(\w+): \S", found[1], re.M)


def is_described(cls, name):
    if name in (entries(cls.__doc__, "Attributes") or ()):
        return True
    text = getattr(cls, name).__doc__
    # A constant such as Wrapped.VALUE shows the docstring of its class.
    return bool(text) and not text.startswith("Alias for field") and text != cls.__doc__


def callables(public):
    """Yields each function that users call through this name, with the docstring for it."""
    if not inspect.isclass(public):
        yield public, public.__doc__
        return
    if inspect.isfunction(public.__init__) and public not in NOT_FOR_USERS_TO_CREATE:
        yield public.__init__, public.__doc__
    for name in member_names(public):
        member = getattr(public, name)
        if inspect.isfunction(member) or inspect.ismethod(member):
            yield member, member.__doc__ or ""


def parameter_faults(function, docstring):
    """An "Args" section must list exactly the parameters. Without one, each is in backticks."""
    parameters = set(inspect.signature(function).parameters) - {"self"}
    listed = entries(docstring, "Args")
    if listed is not None:
        return sorted(parameters.symmetric_difference(listed))
    return sorted(parameters - set(re.findall(r"\w+", " ".join(re.findall("`(.*?)`", docstring)))))


@each_public
def test_a_public_name_is_described(public):
    assert public.__doc__
    if inspect.isclass(public):
        assert [name for name in member_names(public) if not is_described(public, name)] == []


@each_public
def test_every_parameter_is_described(public):
    assert [f"{function.__qualname__}: {name}" for function, docstring in callables(public)
            for name in parameter_faults(function, docstring)] == []


def test_pydoc_shows_every_public_name():
    page = pydoc.render_doc(fg, renderer=pydoc.plaintext)
    assert [name for name in fg.__all__
            if getattr(fg, name).__doc__.splitlines()[0] not in page] == []


def test_every_example_is_found():
    # doctest passes over some docstrings, such as those of nested functions.
    written = sum(len(re.findall(r"^ *>>> ", inspect.getsource(module), re.M))
                  for module in MODULES)
    assert sum(len(test.examples) for test in DOCTESTS) == written > 0


@pytest.mark.parametrize("test", [
    pytest.param(test, id=test.name.removeprefix("flowgraph_bytecode."),
                 marks=[needs_watch] if test.name.endswith(".watch") else [])
    for test in DOCTESTS])
def test_an_example_runs_as_shown(test, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.setattr(sys, "path", sys.path.copy())
    # The example sees what a user's script would, and not the globals of the module that it is in.
    test.globs = {"fg": fg, "__name__": "__main__"}
    report = []
    try:
        result = doctest.DocTestRunner(verbose=False).run(test, out=report.append)
    finally:
        for name, module in list(sys.modules.items()):
            if str(getattr(module, "__file__", "")).startswith(str(tmp_path)):
                del sys.modules[name]
    assert not result.failed, "".join(report)
    assert list(tmp_path.iterdir()) == []


def test_the_table_of_kinds_has_one_row_for_each_kind_and_its_methods_exist():
    page = (PROJECT / "docs/operations.md").read_text()
    rows = re.findall(r"^\| `(\w+)` \|.*\|(.*)\|$", page.split("## Kinds")[1].split("###")[0], re.M)
    header = (PROJECT / "opmeta/operation_kind.h").read_text()
    kinds = [re.sub("(?<=.)([A-Z])", r"_\1", name).lower()
             for name in re.findall(r"^  k(\w+),", header, re.M) if name != "None"]
    assert sorted(kind for kind, _ in rows) == sorted(kinds) != []
    for kind, how in rows:
        calls = re.findall(r"`(\w+)\(([^`]*)\)`", how.replace("`f(**a, **b)`", ""))
        assert calls or how.strip().startswith("never"), kind
        for method, shown in calls:
            names = re.findall(r"\w+", shown)
            parameters = list(inspect.signature(getattr(fg.Builder, method)).parameters)
            assert names == parameters[1:len(names) + 1], kind
