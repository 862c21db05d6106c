"""The syntax tree of a Source's text.

This does without `ast`, which would slow down every import of the package.
"""

from __future__ import annotations

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Collection
    from typing import Any

FILENAME = "<Source>"
_ONLY_TREE = 0x400  # ast.PyCF_ONLY_AST
_SCOPES = ("Lambda", "GeneratorExp", "ListComp", "SetComp", "DictComp")


def parse(text: str) -> Any:
    return compile(text, FILENAME, "exec", _ONLY_TREE, dont_inherit=True)


def kind_of(node: object) -> str:
    return type(node).__name__


def _children(node: Any) -> list[tuple[Any, Any]]:
    """Returns each child node as a pair (container, key), so that the caller can replace it."""
    places: list[tuple[Any, Any]] = []
    for name, field in (fields := vars(node)).items():
        is_list = isinstance(field, list)
        places += [(field, i) for i in range(len(field))] if is_list else [(fields, name)]
    return [(holder, key) for holder, key in places if hasattr(holder[key], "_fields")]


def _evaluated_outside(scope: Any) -> list[tuple[Any, Any]]:
    """Returns, as `_children` does, the parts of a scope that the enclosing code evaluates.

    Those are the defaults of a lambda, or the first iterable of a comprehension.
    """
    if kind_of(scope) != "Lambda":
        return [(vars(scope.generators[0]), "iter")]
    return [(defaults, i) for defaults in (scope.args.defaults, scope.args.kw_defaults)
            for i, default in enumerate(defaults) if default is not None]


def nodes_in(roots: list[Any], closed: Collection[str] = ()) -> list[Any]:
    """Returns the roots and their descendants, without the bodies of scopes of a `closed` kind."""
    nodes = list(roots)
    for node in nodes:
        places = _evaluated_outside(node) if kind_of(node) in closed else _children(node)
        nodes += [holder[key] for holder, key in places]
    return nodes


def _hoist(scope: Any, name: str, globals_: set[str]) -> tuple[Any, Any, set[str]]:
    """Returns a function that evaluates the scope, a call of it, and the names that it assigns."""
    outside = _evaluated_outside(scope)
    arguments = [holder[key] for holder, key in outside]
    for holder, key in outside:
        holder[key] = parse("x").body[0].value
    assigned = {node.target.id for node in nodes_in([scope], ["Lambda"])
                if kind_of(node) == "NamedExpr"} - globals_
    awaits = any(kind_of(node) == "Await" or getattr(node, "is_async", False)
                 for node in nodes_in([scope], ["Lambda", "GeneratorExp"]))
    declarations = [f"global {each}; " for each in sorted(globals_)]
    declarations += [f"nonlocal {each}; " for each in sorted(assigned)]
    maker, statement = parse(
        f"{'async ' * awaits}def f({'x, ' * len(outside)}): {''.join(declarations)}return 0\n"
        f"{'await ' * awaits}f()").body
    for node in nodes_in([maker, statement]):
        vars(node).update({field: getattr(scope, field) for field in node._attributes})
    for number, (holder, key) in enumerate(outside):
        maker.args.args[number].arg = holder[key].id = f"<argument {number}>"
    maker.body[-1].value = scope
    call = statement.value.value if awaits else statement.value
    maker.name = call.func.id = name
    call.args = arguments
    return maker, statement.value, assigned


def hoist_scopes(body: list[Any], globals_: set[str]) -> tuple[list[Any], set[str]]:
    """Moves each lambda and comprehension into a function of its own, and calls that instead:

        y = [f(x) for x in xs]        def <0>(a): global f; return [f(x) for x in a]
                                      y = <0>(xs)

    That way no Python version inlines a comprehension into the text, and a name can be a global
    inside the comprehension while it is a parameter outside. Returns the new functions, and the
    names that they assign with `:=`.
    """
    makers: list[Any] = []
    assigned: set[str] = set()
    nodes = list(body)
    for node in nodes:
        for holder, key in _children(node):
            if kind_of(holder[key]) in _SCOPES:
                maker, holder[key], names = _hoist(holder[key], f"<{len(makers)}>", globals_)
                makers.append(maker)
                assigned |= names
            nodes.append(holder[key])
    return makers, assigned
