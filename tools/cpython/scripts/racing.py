"""Times two ways of doing one job, by turns, so that a busy machine slows both alike."""

import statistics
import time
from collections.abc import Callable, Sequence
from typing import Any

Work = Callable[[Any], object]
BATCH = 50


def race(items: Sequence[Any], works: tuple[Work, Work], turn: int,
         batch: int = BATCH) -> list[float]:
    seconds = [0.0, 0.0]
    for first in range(0, len(items), batch):
        turn += 1
        for side in (turn % 2, 1 - turn % 2):
            start = time.perf_counter()
            for item in items[first:first + batch]:
                works[side](item)
            seconds[side] += time.perf_counter() - start
    return seconds


def heading(title: str, unit: str) -> None:
    print(f"\n{title:<53} {'their ' + unit:>10} {'our ' + unit:>10} {'ratio':>7} {'share':>7}")


def print_row(title: str, runs: list[list[float]], scale: float) -> None:
    """The ratio says how many times faster we are, and the share how much of their time we take."""
    theirs, ours = (statistics.median(side) * scale for side in zip(*runs))
    print(f"{title:<53} {theirs:>10.1f} {ours:>10.1f} {theirs / ours:>7.2f} {ours / theirs:>7.2f}",
          flush=True)


def print_race(title: str, items: Sequence[Any], works: tuple[Work, Work], rounds: int,
               scale: float, batch: int = BATCH) -> None:
    print_row(title, [race(items, works, turn, batch) for turn in range(rounds)], scale)
