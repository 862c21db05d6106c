"""Our opcode tables against the running CPython's."""

import dis
import opcode
import sys

import _flowgraph

ARGUMENTS = [0, 1, 2, 3, 7, 255, 256, 257, 0x1234]
FRONTEND_ONLY = ["LOAD_METHOD", "LOAD_SUPER_METHOD", "LOAD_ZERO_SUPER_ATTR",
                 "LOAD_ZERO_SUPER_METHOD"]
IS_313 = sys.version_info < (3, 14)
checked = 0
for name, number in dis.opmap.items():
    is_instrumented = name.startswith("INSTRUMENTED_")
    if IS_313 and (is_instrumented or name in FRONTEND_ONLY):
        # No sequence holds these, so they need no effects or targets.
        assert _flowgraph.describe_opcode(name, 0, False)[0] == number, name
        continue
    for arg in (2, 3) if IS_313 and name == "BUILD_SLICE" else ARGUMENTS:
        for jump in (False, True):
            expected = (number, opcode._inline_cache_entries.get(name, 0),
                        dis.stack_effect(number, arg, jump=jump),
                        number in dis.hasjump or name.startswith("SETUP_") and number in dis.hasexc)
            actual = _flowgraph.describe_opcode(name, arg, jump)
            # Only a running interpreter has the instrumented forms, so they need no targets.
            width = 3 if is_instrumented else 4
            assert actual[:width] == expected[:width], (name, arg, jump, actual, expected)
            checked += 1
print(len(dis.opmap), "opcodes agree in", checked, "cases")
