"""wrap() against the source form that it stands for."""
import itertools
import sys

import pytest

import flowgraph_bytecode as fg
from flowgraph_bytecode import Source, Wrapped
from support import defined

SOURCE_FORM = """{header} f(a):
 entry()
 try:
  {body}
 except BaseException as error:
  failed(error)
  raise
 returned(None)"""
BODIES = [("def", "a()"), ("def", "yield a()"), ("async def", "a()"), ("async def", "yield a()")]
ERRORS = [None, KeyError, StopIteration, StopAsyncIteration]


def outcome(make, raised_by):
    def hook(name):
        def call(*_):
            log.append((name, repr(sys.exception()), sys._getframe(1).f_lineno is not None))
            if raised_by[name]:
                raise raised_by[name](name)
        return call

    log = []
    try:
        result = make(hook("entry"), hook("returned"), hook("failed"))(hook("body"))
        for _ in range(2 if result is not None else 0):
            try:
                (result.asend(None) if hasattr(result, "asend") else result).send(None)
            except StopIteration:
                if not hasattr(result, "asend"):
                    raise
    except BaseException as error:
        while error is not None:
            log.append(repr(error))
            error = error.__context__
    return log, sys.exception()


@pytest.mark.parametrize("header, body", BODIES)
def test_it_behaves_as_try_and_except_in_the_body(header, body):
    def written(entry, returned, failed):
        return defined(SOURCE_FORM.format(header=header, body=body), **locals())

    def wrapped(*hooks):
        function = defined(f"{header} f(a):\n {body}")
        function.__code__ = fg.rewrite(function, lambda unit: unit.wrap(*hooks))
        return function

    for errors in itertools.product(ERRORS, repeat=4):
        raised_by = dict(zip(["entry", "body", "returned", "failed"], errors))
        assert outcome(wrapped, raised_by) == outcome(written, raised_by), raised_by


def test_arguments_state_and_the_result():
    def f(a, /, b=2, *rest, key=3, **more):
        if key is None:
            raise KeyError
        return sorted(locals()), (lambda: b)()

    names = dict(arguments=Wrapped.ARGUMENTS, state=Wrapped.STATE, value=Wrapped.VALUE)
    f.__code__ = fg.wrap(f, Source("state = arguments\nif not a: return 'early'", **names),
                         Source("value = state, value", **names),
                         Source("if state['a'] == 1: return 'caught'", **names), nested=False)
    state, result = f(1, 5, 6, z=7)
    assert str(state) == str(dict(a=1, b=5, rest=(6,), key=3, more={"z": 7}))
    assert result == (["a", "b", "key", "more", "rest"], 5)
    assert (f(0), f(1, key=None), sys.exception()) == ("early", "caught", None)
    pytest.raises(KeyError, f, 2, key=None)


def test_each_yield_and_each_resumption_is_seen():
    def delegate():
        try:
            yield "inner"
        except KeyError:
            return "returned"

    def f():
        try:
            yield (yield 1)
        except KeyError:
            yield (yield from delegate())
        yield from delegate()

    log = []
    for number in 1, 2:
        f.__code__ = fg.wrap(f, on_yield=lambda _, value: log.append(f"out {value}"),
                             on_resume=lambda _, value: log.append(f"in {value}"))
        if number == 2:
            f.__code__ = fg.optimize(f.__code__, fixpoint=True)
        log.clear()
        running = f()
        assert [next(running), running.send(2), running.throw(KeyError()),
                running.throw(KeyError()), next(running)] == [1, 2, "inner", "returned", "inner"]
        pytest.raises(OSError, running.throw, OSError())
        expected = ["out 1", "in 2", "out 2", "in None", "out inner", "in None", "out returned",
                    "in None", "out inner", "in None"]
        assert log == [each for each in expected for _ in range(number)]


def test_chosen_lines_and_async_loops():
    function = defined("async def f(a):\n async for b in a:\n  b += 1\n return b")
    source = defined("async def f(): yield 1")
    log = []
    function.__code__ = fg.hook_branches(
        fg.hook_lines(function, lambda _, line: log.append(line), lines={3, 4}),
        lambda _, way: log.append(way.jumps))
    pytest.raises(StopIteration, function(source()).send, None)
    assert log == [False, 3, True, 4]
