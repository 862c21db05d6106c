"""Tells the role of an input from what the interpreter has done with it, and not from its row."""
import gc
import types

from frames import NULL

# Values of these kinds cannot be told from others by their identity.
SHARED = {"none", "bool", "saved_state", "null", "index", "lasti", "function_without_closure"}
# Reading __annotations__ would call __annotate__, so that comes first.
ATTRIBUTES = {"code": "__code__", "defaults": "__defaults__", "keyword_defaults": "__kwdefaults__",
              "closure": "__closure__", "annotate": "__annotate__",
              "annotations": "__annotations__"}


def among(value, values):
    return any(each is value for each in values)


def is_within(value, values):
    """Also as an item or an attribute of one of them."""
    return among(value, values) or among(value, gc.get_referents(*values))


def is_seen(value, run):
    """By foreign code."""
    return any(is_within(value, [*event.arguments, *event.keywords.values()])
               for event in run.events)


def outcome(run):
    def describe(value):
        places = [position for position, each in enumerate(run.values)
                  if each is value is not NULL]
        return places or (value if type(value) is bool else type(value))

    return run.way, [*map(describe, run.stack)]


def call_in(run):
    """The call of an input whose result is the instruction's, and the position of that input."""
    for event in run.events:
        if event.name == "call" and event.arguments and among(event.result, run.stack[-1:]):
            for position, value in enumerate(run.values):
                if value is event.arguments[0]:
                    return event, position
    return None, None


class Evidence:
    """`plain` is the run on markers. `varied` has a variant and its run for each other value."""

    def __init__(self, position, accepted, plain, varied):
        self.position, self.accepted, self.plain = position, accepted, plain
        self.value, self.top = plain.values[position], (plain.stack or [None])[-1]
        self.stays = among(self.value, plain.stack)
        self.own = [(each, run) for each, run in varied if each.position == position]
        self.others = [plain] + [run for each, run in varied if each.position != position]

    def runs_on(self, kind):
        return [run for each, run in self.own if each.kind == kind]

    def methods_run(self):
        return [event.name for event in self.plain.events if among(self.value, event.arguments[:1])]

    def role(self):
        return (self.in_call() or self.in_function() or self.in_control() or self.in_data()
                or self.unless_used() or "operand")

    def in_call(self):
        position, value = self.position, self.value
        call, _ = call_in(self.plain)
        arguments = [*call.arguments[1:], *call.keywords.values()] if call else []
        called_on_null = [call_in(run)[1] for run in self.runs_on("null")]
        if position + 1 in called_on_null:
            return "under_callable"
        if position - 1 in called_on_null and (among(value, arguments[:1]) or not self.stays):
            return "self"
        if any(call_in(run)[1] == position or self.is_named_in_error(run) for run in self.others):
            return "callable"
        if call and type(value) is tuple and value == tuple(call.keywords):
            return "keyword_names"
        if call and type(value) is dict and value == call.keywords:
            return "keywords"
        if among(value, arguments):
            return "exception" if among(type(value), arguments) else "argument"
        return "argument" if call and "iter" in self.methods_run() else None

    def is_named_in_error(self, run):
        return run.way == "raise" and among(run.values[self.position], run.stack) and any(
            event.name == "getattribute" and event.arguments[0] is run.values[self.position]
            and event.arguments[1] == "__qualname__" for event in run.events)

    def in_function(self):
        if issubclass(type(self.top), types.FunctionType):
            if self.top is self.value:
                return "function"
            return next((role for role, name in ATTRIBUTES.items()
                         if getattr(self.top, name, None) is self.value), None)
        is_name = type(self.value) is str and among(
            self.value, [getattr(self.top, name, None) for name in ("__name__", "expression")])
        return "name" if is_name else None

    def in_control(self):
        if self.accepted == ["null", "index"]:
            return "index"
        if self.stays and self.methods_run() == ["next"]:
            return "iterator"
        if self.plain.handled is self.value:
            return "exception" if self.stays else "saved_state"
        tests = self.runs_on("bool") + self.runs_on("none")
        if {run.way for run in tests} == {"fall", "jump"}:
            return "condition"
        if self.runs_on("bool") and all(among(not run.values[self.position], run.stack[-1:])
                                        for run in self.runs_on("bool")):
            return "condition"
        is_exception = "unknown" not in self.accepted and issubclass(type(self.value), Exception)
        if is_exception and self.is_used():
            return "exception"
        is_raised = type(self.value) is list and issubclass(type(self.top), BaseException)
        return "errors" if is_raised and is_within(self.value[0], [self.top]) else None

    def in_data(self):
        value = self.value
        assigned = [event.arguments[-1] for event in self.plain.events
                    if event.name in ("setitem", "setattr")]
        if among(value, self.plain.variables + assigned):
            return "stored"
        if self.stays and type(value) in (list, set, dict) and len(value) > self.first_length():
            return "collection"
        is_keys = type(value) is tuple and type(self.top) is dict and value == tuple(self.top)
        return "keys" if is_keys else None

    def first_length(self):
        return len(self.own[0][0].makers[self.position]()) if self.own else len(self.value)

    def is_used(self):
        """Foreign code sees it, it is part of the result, or it makes a difference."""
        plain, value = self.plain, self.value
        rest = [each for each in plain.stack if each is not value]
        parts = [value, *value] if type(value) in (tuple, list) else [value]
        is_result = self.top is value and (plain.way in ("raise", "leave")
                                           or len(plain.stack) <= self.position)
        return (is_result or any(is_seen(part, plain) or is_within(part, rest) for part in parts)
                or any(is_seen(run.values[self.position], run) for run in self.others)
                or any(outcome(run) != outcome(plain) for each, run in self.own
                       if each.kind not in SHARED))

    def unless_used(self):
        if self.is_used():
            return None
        if self.accepted == ["lasti"]:
            return "raising_offset"
        return "passed_over" if self.stays else "dropped"
