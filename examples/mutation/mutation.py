"""A mutation tester. Each module is rewritten once with all of its mutants, and `active` picks one.

    mutation.install("package")       # before the package is imported
    run_tests()                       # fills `reached`
    for mutation.active in sorted(mutation.reached):
        run_tests()                   # if they pass, the mutant has survived
"""

import flowgraph_bytecode as fg

OPPOSITES = {"<": ">=", "<=": ">", ">": "<=", ">=": "<", "==": "!=", "!=": "==", "+": "-", "-": "+"}

Mutant = tuple[str, int, int, str]  # the file, the line, the column and the change
active: Mutant | None = None
reached: set[Mutant] = set()


def is_active(mutant: Mutant) -> bool:
    reached.add(mutant)
    return mutant == active


def edit(unit: fg.Unit) -> None:
    def choice(text: str, change: str, **values: object) -> fg.Source:
        mutant = unit.code.co_filename, op.line, op.positions.col_offset or 0, change
        return fg.Source.isolated(text, on=fg.Import("mutation:is_active"), it=mutant, **values)

    for op in unit.operations():
        if op.is_synthetic or op.line is None:
            continue
        if op.kind == "branch":
            unit.decide_branch(op, choice("if on(it): jumps = not jumps", "inverted",
                                          jumps=fg.Wrapped.VALUE))
        elif op.kind in ("compare", "binary") and op.value in OPPOSITES and not op.variant:
            other = OPPOSITES[op.value]
            unit.replace(op, choice(f"result = a {other} b if on(it) else a {op.value} b", other,
                                    a=op.inputs[0], b=op.inputs[1], result=op.outputs[0]))


def install(package: str) -> fg.Attachment:
    return fg.rewrite_imports(package, edit, cache_key="mutation 1")
