"""The table of opcodes for the running interpreter, as rows.cc prints it."""
import json
import os
import subprocess
import sys
from functools import cache

# The bits of opmeta/kinds.h, and the roles of opmeta/rows.h, in their order.
KINDS = """unknown none bool int str list set dict tuple code function cell iterator iterable
    exception interpolation other saved_state trusting_function function_without_closure
    trusted_cell null index lasti missing""".split()
ROLES = """operand stored passed_over dropped callable under_callable self argument keyword_names
    keywords condition collection keys name code function defaults keyword_defaults annotations
    closure annotate iterator index exception errors saved_state raising_offset""".split()


@cache
def load_table():
    """Rows by name and argument."""
    printed = subprocess.check_output([os.environ["FLOWGRAPH_BUILD"] + "/flowgraph_rows",
                                       "%d.%d" % sys.version_info[:2]])
    table, columns = {}, {}
    for row in map(json.loads, printed.splitlines()):
        row |= columns.setdefault((row["name"], row["form"]), row.pop("columns", None))
        table[row["name"], row["arg"]] = row
    return table


def inputs_of(row):
    """One for each value that the instruction needs, bottom first."""
    inputs, repeated = row["inputs"], row["repeated"]
    if repeated < 0:
        return inputs
    times = row["needed"] - len(inputs) + 1
    return inputs[:repeated] + [inputs[repeated]] * times + inputs[repeated + 1:]


@cache
def names_of(kinds):
    return [KINDS[bit] for bit in range(kinds.bit_length()) if kinds >> bit & 1]
