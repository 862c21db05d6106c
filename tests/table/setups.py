"""Chooses the argument, the neighbours and the values with which each form is tried."""
import dis
import sys
from typing import NamedTuple, TypeVar

import samples
from samples import INDEX, LASTI, SAMPLES, Marker
from table import inputs_of, names_of
from trial import CELL_SLOT

# Any other form gets 2 if its argument counts its inputs, and otherwise its least argument.
ARGUMENTS = {"STORE_FAST_STORE_FAST": [1], "STORE_FAST_LOAD_FAST": [1], "UNPACK_SEQUENCE": [2],
             "LOAD_SUPER_ATTR": [2, 3],
             **dict.fromkeys(["LOAD_DEREF", "STORE_DEREF", "DELETE_DEREF", "LOAD_CLOSURE",
                              "LOAD_CLASSDEREF", "LOAD_FROM_DICT_OR_DEREF"], [CELL_SLOT])}
ONE_MARKER = Marker()
# Values for the plain run, by position, where markers would hide what the instruction does.
USUAL = {"IS_OP": {0: lambda: ONE_MARKER, 1: lambda: ONE_MARKER},
         "RAISE_VARARGS": {0: KeyError, 1: OSError},
         "BUILD_STRING": {0: lambda: "a", 1: lambda: "b"},
         "END_ASYNC_FOR": {1: StopAsyncIteration},
         "CLEANUP_THROW": {-1: StopIteration},
         ("CALL_INTRINSIC_2", 5): {0: lambda: TypeVar("T")},
         "CHECK_EXC_MATCH": {1: lambda: KeyError},
         "CHECK_EG_MATCH": {1: lambda: KeyError},
         "MATCH_CLASS": {1: lambda: Marker}}
# Here a rule of the verifier asks for more than a kind, so only this value is tried.
RULED = {"CALL_KW": {-1: lambda: ("key",)},
         "BUILD_CONST_KEY_MAP": {-1: lambda: (Marker(), Marker())},
         "MATCH_CLASS": {2: lambda: ("g",)},
         "BUILD_TEMPLATE": {0: lambda: ("a", "b"), 1: lambda: (samples.interpolation(),)},
         "RERAISE": {0: lambda: LASTI},
         "PREP_RERAISE_STAR": {1: lambda: [OSError()]},
         ("CALL_INTRINSIC_2", 1): {1: lambda: [OSError()]},
         ("CALL_INTRINSIC_1", 11): {0: lambda: ("X", None, samples.function)}}
if sys.version_info < (3, 12):
    # It passes the exception's traceback on, and one that was never raised has NULL there.
    RULED["WITH_EXCEPT_START"] = {-1: lambda: samples.raised(KeyError())}


def row_for_each_form(table):
    chosen = {}
    for (name, argument), row in table.items():
        if argument in ARGUMENTS.get(name, [2] if row["repeated"] >= 0 else []):
            chosen[name, row["form"]] = row
        chosen.setdefault((name, row["form"]), row)
    return list(chosen.values())


def instructions_for(row):
    name, argument = row["name"], row["arg"]
    if name in ("RETURN_GENERATOR", "COPY_FREE_VARS"):
        return ()  # every trial starts with them
    before = [("PRECALL", argument)] * (name == "CALL" and "PRECALL" in dis.opmap)
    return (*before, (name, argument), *[("RESUME", 1)] * (name == "YIELD_VALUE"))


def values_in(listed, row):
    given = listed.get(row["name"]) or listed.get((row["name"], row["form"]), {})
    return {position % row["needed"]: make for position, make in given.items()}


class Variant(NamedTuple):
    """The values of the plain run, but for one."""

    position: int
    kind: str
    number: int  # of the sample
    makers: list


class Setup:
    def __init__(self, row):
        self.name, self.inputs = row["name"], inputs_of(row)
        self.accepted = [names_of(each["accepted"]) for each in self.inputs]
        self.ruled = values_in(RULED, row)
        for position, kinds in enumerate(self.accepted):
            if kinds == ["tuple", "trusted_cell"]:  # a closure, whose items have a rule too
                self.ruled[position] = lambda: (samples.cell(),)
        given = values_in(USUAL, row) | self.ruled
        self.plain = [given.get(position) or SAMPLES[kinds[0]][0]
                      for position, kinds in enumerate(self.accepted)]

    def variants(self):
        """For each sample of each kind that an input accepts or calls harmless."""
        for position, each in enumerate(self.inputs):
            kinds = [] if position in self.ruled else names_of(each["accepted"] | each["harmless"])
            for kind in kinds:
                for number, make in enumerate(SAMPLES[kind]):
                    makers = list(self.plain)
                    makers[position] = make
                    self.pair_index(makers, position, kind)
                    if not self.copies_null(position, kind):
                        yield Variant(position, kind, number, makers)

    def pair_index(self, makers, position, kind):
        """The verifier lets an index and its sequence occur only together."""
        if kind == "index" and self.accepted[position] == ["null", "index"]:
            makers[position - 1] = SAMPLES["iterable"][0]
        if kind == "iterable" and self.accepted[position + 1:][:1] == [["null", "index"]]:
            makers[position + 1] = lambda: INDEX

    def copies_null(self, position, kind):
        """The verifier has a rule for Version::null_is_a_reference."""
        return (self.name, position, kind) == ("COPY", 0, "null") and sys.version_info < (3, 14)
