"""Runs Python code from its blocks and operations alone, in the same way on every version.

    python interpreter.py FILE.py

This file has control flow and exceptions. frames.py has variables, functions.py has functions and
classes, and steps.py has the operations that only compute.
"""

import builtins
import sys
from collections.abc import Generator
from types import CodeType
from typing import Any

import flowgraph_bytecode as fg
import steps
from frames import Frame, Outcome, Running, Yielded


def run(code: CodeType, globals: dict[str, Any]) -> Any:
    """As `eval(code, globals)`. The functions that the code makes are interpreted too."""
    globals.setdefault("__builtins__", vars(builtins))
    return Frame(code, globals, globals, lambda frame: Walk(frame).run()).finish()


class Walk:
    """One run through the blocks of a frame's code.

    It is a Python generator, so that it can suspend wherever the code does. While the code handles
    an exception, the walk goes on inside a real `except` clause. So `sys.exception()` and the
    context of new exceptions are right, in native code too.
    """

    def __init__(self, frame: Frame) -> None:
        self.frame = frame
        self.values: dict[fg.Value, Any] = {}
        self.block, self.position = frame.plan.blocks[0], 0
        self.outcome: Outcome | None = None

    def run(self) -> Running:
        yield from self.until_handled()
        assert self.outcome is not None
        return self.outcome

    def until_handled(self) -> Generator[Any, Outcome, BaseException | None]:
        """Runs until the code ends or leaves its handler. Gives an exception to handle instead."""
        while self.outcome is None:
            operations = self.frame.plan.operations[self.block]
            if self.position == len(operations):
                self.follow(self.block.edges[0])
                continue
            op = operations[self.position]
            self.position += 1
            if op.kind == "end_handling":
                break
            if op.kind == "begin_handling":
                yield from self.handle(self.values[op.inputs[0]])
            elif (yield from self.perform(op)) and (op.kind, op.value) == ("catch", "*"):
                # A clause of except* handles only the part of the group that has matched.
                if (match := self.values[op.outputs[1]]) is not None:
                    return match  # type: ignore[no-any-return]
        return None

    def handle(self, error: BaseException | None) -> Generator[Any, Outcome, None]:
        while error is not None:
            as_it_was = Outcome(error=error)
            try:
                raise error
            except BaseException:
                as_it_was.restore()
                del as_it_was, error
                error = yield from self.until_handled()

    def follow(self, edge: fg.BlockEdge) -> None:
        arguments = [self.values.get(value) for value in edge.arguments]
        self.values.update(zip(edge.target.parameters, arguments))
        live = self.frame.plan.live[edge.target]
        self.values = {value: held for value, held in self.values.items() if value in live}
        self.block, self.position = edge.target, 0

    def choose(self, is_taken: bool) -> None:
        kind = "taken" if is_taken else "not-taken"
        self.follow(next(edge for edge in self.block.edges if edge.kind == kind))

    def throw(self, error: BaseException, line: int | None) -> None:
        """An exception that is only raised again gets no new line in its traceback."""
        self.frame.mend_traceback(error, line)
        if self.block.handler is None:
            self.outcome = Outcome(error=error)
        else:
            self.values[self.block.handler.arguments[-1]] = error
            self.follow(self.block.handler)

    def perform(self, op: fg.Operation) -> Generator[Any, Outcome, bool]:
        """Gives whether the operation has made its outputs."""
        inputs = [self.values[value] for value in op.inputs + op.hidden_inputs]
        for value in self.frame.plan.last_uses[op]:
            del self.values[value]
        try:
            if op.kind == "branch":
                self.choose(steps.TESTS[op.value](inputs[0]))
                return False
            if op.kind == "return":
                self.outcome = Outcome(inputs[0])
                return False
            if op.kind == "reraise" or (op.kind, op.value) == ("intrinsic", "raise_remaining"):
                pending = inputs[0] if op.kind == "reraise" else steps.merge_errors(*inputs)
                if pending is not None:
                    self.throw(pending, None)
                return False
            if op.kind == "yield":
                reply = yield Yielded(inputs.pop())
                if reply.error is not None:
                    raise reply.error
                result = reply.value
            elif op.kind in ("yield_from", "await") or (op.kind, op.value) == ("next", "async"):
                result = (yield from steps.delegate(op, inputs.pop())).get()
            else:
                result = steps.STEPS[op.kind](self.frame, op, *inputs)
        except BaseException as error:
            end = StopAsyncIteration if op.value == "async" else StopIteration
            if op.kind == "next" and isinstance(error, end):
                self.choose(True)
            else:
                self.throw(error, None if op.kind == "raise" and not op.inputs else op.line)
            return False
        outputs = op.outputs + op.hidden_outputs
        is_one = len(outputs) < 2 and op.kind != "unpack"
        self.values.update(zip(outputs, [result] if is_one else result))
        if op.kind == "next":
            self.choose(False)
        return True


if __name__ == "__main__":
    with open(sys.argv[1], "rb") as file:
        run(compile(file.read(), sys.argv[1], "exec"), {"__name__": "__main__"})
