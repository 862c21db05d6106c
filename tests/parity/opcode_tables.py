"""Our opcode tables against the running CPython's."""

import dis
import opcode

import _flowgraph

ARGUMENTS = [0, 1, 2, 3, 7, 255, 256, 257, 0x1234]
checked = 0
for name, number in dis.opmap.items():
    for arg in ARGUMENTS:
        for jump in (False, True):
            expected = (number, opcode._inline_cache_entries.get(name, 0),
                        dis.stack_effect(number, arg, jump=jump),
                        number in dis.hasjump or name.startswith("SETUP_") and number in dis.hasexc)
            actual = _flowgraph.describe_opcode(name, arg, jump)
            # Only a running interpreter has the instrumented forms, so they need no targets.
            width = 3 if name.startswith("INSTRUMENTED_") else 4
            assert actual[:width] == expected[:width], (name, arg, jump, actual, expected)
            checked += 1
print(len(dis.opmap), "opcodes agree in", checked, "cases")
