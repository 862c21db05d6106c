"""Times three functions on the interpreter and as machine code, and checks that they agree."""

import sys
import timeit
from collections.abc import Callable
from typing import Any

from jit import jit


def longest_collatz(limit: int) -> int:
    longest = 0
    for start in range(1, limit):
        steps, n = 0, start
        while n != 1:
            n = 3 * n + 1 if n & 1 else n // 2
            steps += 1
        longest = steps if steps > longest else longest
    return longest


def mandelbrot_area(size: int) -> float:
    inside = 0
    for row in range(size):
        for column in range(size):
            x, y, turns = 0.0, 0.0, 0
            while turns < 100 and x * x + y * y <= 4.0:
                x, y = x * x - y * y + 3 * column / size - 2, 2 * x * y + 3 * row / size - 1.5
                turns += 1
            inside += turns == 100
    return 9 * inside / (size * size)


def count_primes(limit: int) -> int:
    count = 0
    for n in range(2, limit):
        divisor = 2
        while divisor * divisor <= n:
            if n % divisor == 0:
                break
            divisor += 1
        else:
            count += 1
    return count


def seconds(function: Callable[[int], Any], size: int) -> float:
    return min(timeit.repeat(lambda: function(size), number=1, repeat=3))


if __name__ == "__main__":
    print(f"{'':16} {'CPython':>9} {'compiled':>9}")
    for function, size in (longest_collatz, 20_000), (mandelbrot_area, 200), (count_primes, 60_000):
        compiled = jit(function)
        if compiled(size) != function(size):
            sys.exit(f"{function.__name__} gives another result")
        slow, fast = seconds(function, size), seconds(compiled, size)
        print(f"{function.__name__:16} {slow * 1e3:6.1f} ms {fast * 1e3:6.1f} ms",
              f"{slow / fast:5.0f} times")
