"""examples/jit against the interpreter."""
import itertools

import pytest

import benchmark
import jit

NUMBERS = [0, 1, -7, 12, 2**62, -2**63, True, 0.0, -2.5, float("inf")]


def outcome(function, *arguments):
    try:
        return repr(function(*arguments))
    except (ArithmeticError, NameError, ValueError) as error:
        return type(error)


def defined(body):
    exec("def f(a, b):\n " + body, space := {})
    return space["f"]


@pytest.mark.parametrize("body", [
    *(f"return a {symbol} b" for symbol in "+ - * / // % & ^ >> < <= == !=".split()),
    "return -a", "return not a", "return 1 + (a and b)", "return (a if a > b else b) * 2",
    "return 0 < a < b or a == 1", "if a: c = 1\n return c",
    "n = 0\n for i in range(a % 9, b % 9, -1):\n  if i == 2: break\n  n += i\n return n",
    "for i in range(2, 9, a): return i\n return -1"])
def test_it_gives_pythons_result(body):
    function, compiled_calls = defined(body), 0
    fast = jit.jit(function)
    for arguments in itertools.product(NUMBERS, repeat=2):
        try:
            assert outcome(fast, *arguments) == outcome(function, *arguments), arguments
            compiled_calls += 1
        except jit.Unsupported:
            assert not all(type(each) is int for each in arguments)
    assert compiled_calls >= 36


def test_the_machine_code_does_the_work():
    for function in benchmark.longest_collatz, benchmark.mandelbrot_area, benchmark.count_primes:
        assert jit.compile_for(function, [jit.INT])(30) == function(30)
    assert jit.compile_for(defined("return a * b"), [jit.INT, jit.INT])(2**62, 4) is None
    assert "phi" in str(jit.Translator(defined("c = a or b\n return c"), [jit.INT] * 2).module)


@pytest.mark.parametrize("body, message", [
    ("return [a]", "line 2: .*build"), ("c = 0\n c += 0.5\n return c", "line 3: .*meet"),
    ("return len(a)", "only global"), ("try: return a // b\n except: return 0", None)])
def test_what_it_cannot_compile(body, message):
    if message is None:
        assert jit.jit(defined(body))(1, 0) == 0
    else:
        with pytest.raises(jit.Unsupported, match=message):
            jit.jit(defined(body))(1, 2)
