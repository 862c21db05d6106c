"""Traces calls with their arguments, results and times.

For a generator or a coroutine, only the time in which it runs counts.
"""

import asyncio
import time
from collections.abc import Callable, Iterator
from typing import Any

import flowgraph_bytecode as fg


class Call:
    def __init__(self, name: str, arguments: dict[str, object]) -> None:
        self.text = f"{name}({', '.join(f'{key}={value!r}' for key, value in arguments.items())})"
        self.pauses = 0
        self.seconds = -time.perf_counter()

    def pause(self) -> None:
        self.seconds += time.perf_counter()
        self.pauses += 1

    def resume(self) -> None:
        self.seconds -= time.perf_counter()

    def end(self, how: str, value: object) -> None:
        self.seconds += time.perf_counter()
        print(f"{self.text} {how} {value!r} after {self.pauses} pauses, {self.seconds:.3f} s")


def edit(unit: fg.Unit) -> None:
    names = dict(Call=Call, name=unit.code.co_qualname, arguments=fg.Wrapped.ARGUMENTS,
                 call=fg.Wrapped.STATE, value=fg.Wrapped.VALUE)
    unit.wrap(fg.Source.isolated("call = Call(name, arguments)", **names),
              fg.Source.isolated("call.end('returned', value)", **names),
              fg.Source.isolated("call.end('raised', value)", **names),
              on_yield=fg.Source.isolated("call.pause()", **names),
              on_resume=fg.Source.isolated("call.resume()", **names))


def traced(function: Callable[..., Any]) -> Callable[..., Any]:
    fg.attach(function, edit, nested=False)
    return function


@traced
def divide(a: int, b: int = 1) -> float:
    return a / b


@traced
def countdown(start: int) -> Iterator[int]:
    yield from range(start, 0, -1)


@traced
async def fetch(*keys: str, delay: float) -> int:
    await asyncio.sleep(delay)
    return len(keys)


async def main() -> None:
    divide(sum(countdown(3)), b=4)
    await fetch("a", "b", delay=0.2)
    try:
        await asyncio.wait_for(fetch(delay=60), 0.01)
    except TimeoutError:
        pass


if __name__ == "__main__":
    asyncio.run(main())
