"""What must hold of the blocks of any compiled code. Handlers are held against `dis`."""
import dis

import flowgraph_bytecode as fg


def ways_out(block):
    return block.edges + (block.handler,) * (block.handler is not None)


def check_edges(block):
    last = block.operations[-1].kind if block.operations else None
    expected = (["not-taken", "taken"] if last in ("branch", "next")
                else [] if last in ("return", "raise", "reraise")
                else ["jump"] if last == "jump" else ["fall-through"])
    assert sorted(edge.kind for edge in block.edges) == expected, f"the edges of {block}"
    ends = ("branch", "next", "return", "raise", "reraise", "jump")
    assert not any(op.kind in ends for op in block.operations[:-1]), f"{block} goes on too long"
    for edge in ways_out(block):
        assert len(edge.arguments) == len(edge.target.parameters), f"the arguments of {edge}"


def check_values(blocks):
    """On every path, each value is made before it is used. Each parameter is needed."""
    known, arguments, pending = {blocks[0]: frozenset()}, {}, [blocks[0]]
    while pending:
        block = pending.pop()
        made = set(known[block]).union(block.parameters)
        at_raise = None
        for op in block.operations:
            if at_raise is None and op.kind != "begin_handling":
                at_raise = set(made)
            assert made.issuperset(op.inputs + op.hidden_inputs), f"an input of {op} is not there"
            made.update(op.outputs + op.hidden_outputs)
        for edge in ways_out(block):
            brought = made
            if edge.kind == "exception":
                assert edge.arguments[-1] == edge.target.parameters[-1]
                brought = (made if at_raise is None else at_raise) | {edge.arguments[-1]}
            assert brought.issuperset(edge.arguments), f"an argument of {edge} is not there"
            for parameter, argument in zip(edge.target.parameters, edge.arguments):
                arguments.setdefault(parameter, set()).add(
                    edge if edge.kind == "exception" and argument == parameter else argument)
            common = frozenset(brought) & known.get(edge.target, brought)
            if known.get(edge.target) != common:
                known[edge.target] = common
                pending.append(edge.target)
    assert len(known) == len(blocks), "a block is not reached"
    for parameter, values in arguments.items():
        is_caught = any(isinstance(value, fg.BlockEdge) for value in values)
        assert is_caught or len(values - {parameter}) > 1, f"{parameter} is always the same"


def check_handlers(code, operations):
    entries = dis.Bytecode(code).exception_entries
    handlers = {}
    for op in operations:
        if op.kind in ("call", "binary", "load_attr", "raise", "reraise", "iterate"):
            offset = op.instructions[-1].offset
            entry = next((each.target for each in entries if each.start <= offset < each.end), None)
            ours = op.block.handler and op.block.handler.target
            assert (entry is None) == (ours is None), f"the handler of {op}"
            assert handlers.setdefault(entry, ours) == ours, f"the handler of {op}"
    assert len(set(handlers.values())) == len(handlers), "two handlers have become one"


def problem_in(module):
    for code in fg.walk(module):
        unit = fg.Unit(code)
        blocks, operations = unit.blocks(), unit.operations()
        try:
            placed = [(op, block) for block in blocks for op in block.operations]
            assert len(placed) == len(operations) and all(op.block == block for op, block in placed)
            for block in blocks:
                check_edges(block)
            check_values(blocks)
            check_handlers(code, operations)
        except AssertionError as error:
            return f"{code}: {error}"
    return None
