"""A conditional breakpoint, put into a running program and taken out again.

The condition is Python, and sees the variables of the function. It costs nothing on other lines,
and nothing at all once it is gone.
"""

import queue
import sys
import threading
from collections.abc import Callable

import flowgraph_bytecode as fg


def break_at(path: str, line: int, condition: str,
             on_hit: Callable[[dict[str, object]], object]) -> fg.Attachment:
    """Calls `on_hit` with the locals, until the result is detached."""
    def stop() -> None:
        on_hit(dict(sys._getframe(1).f_locals))

    # A condition that fails must not take the program down. It is not isolated, so our own name
    # must be one that the function does not have.
    check = fg.Source(f"try:\n if ({condition}): _stop_here()\nexcept Exception: pass",
                      _stop_here=stop)

    def edit(unit: fg.Unit) -> None:
        for start in unit.line_starts():
            if start.line == line:
                unit.insert_before(start, check)

    return fg.attach_at(path, line, edit)


def price(quantity: int) -> float:
    discount = 0.1 if quantity >= 10 else 0
    total = 4 * quantity * (1 - discount)
    return total


def main() -> None:
    def shop() -> None:
        while not closed.wait(0.001):
            for quantity in range(20):
                price(quantity)

    closed = threading.Event()
    program = threading.Thread(target=shop)
    program.start()
    original = price.__code__
    hits: queue.Queue[dict[str, object]] = queue.Queue()
    try:
        with break_at(__file__, original.co_firstlineno + 3, "total == 36 and discount", hits.put):
            print("hit:", hits.get(timeout=60))
        print("original code again:", price.__code__ is original)
    finally:
        closed.set()
        program.join()


if __name__ == "__main__":
    main()
