"""attach() and attach_at() in a running program."""
import functools
import gc
import importlib
import itertools
import marshal
import os
import pickle
import sys
import threading
import types
import weakref

import pytest

import flowgraph_bytecode as fg
from flowgraph_bytecode import Source, Wrapped
from support import defined, python


def logs(log, what=1):
    return lambda unit: unit.insert_at_entry(Source.isolated("add(what)", add=log.append, what=what)
                                             )


def fired(log, call):
    log.clear()
    call()
    return list(log)


def adds(number):
    return lambda unit: unit.wrap(on_return=Source("v = [*v, n]", v=Wrapped.VALUE, n=number))


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
def test_owners_detach_in_any_order(order):
    function = defined("def f(): return []")
    original, left = function.__code__, [0, 1, 2]
    attached = [fg.attach(function, adds(number)) for number in left]
    for number in order:
        assert function() == left
        attached[number].detach(), attached[number].detach(), left.remove(number)
    assert function.__code__ is original


def test_an_edit_that_fails_changes_nothing_and_new_code_is_kept():
    function = defined("def f(): return []")
    with fg.attach(function, adds(1)) as attachment:
        assert type(attachment) is fg.Attachment
        pytest.raises(ZeroDivisionError, fg.attach, function, lambda unit: 1 / 0)
        assert function() == [1]
        function.__code__ = reloaded = defined("def f(): return ['new']").__code__
    assert function.__code__ is reloaded


def test_any_thread_may_attach_and_nothing_leaks():
    def work():
        for _ in range(100):
            marker = type("Marker", (), {})()
            with fg.attach(function, adds(marker)):
                results.append(function().count(marker))
            markers.append(weakref.ref(marker))

    function, results, markers = defined("def f(): return []"), [], []
    original, interval = function.__code__, sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    threads = [threading.Thread(target=work) for _ in range(4)]
    for step in threading.Thread.start, threading.Thread.join:
        list(map(step, threads))
    sys.setswitchinterval(interval)
    gc.collect()
    assert results == [1] * 400 and function.__code__ is original
    assert not any(marker() for marker in markers)


OWNER = """
def owner(name, inner):
    def f():
        hook("+" + name)
        try: result = inner()
        except BaseException:
            hook("!" + name)
            raise
        hook("-" + name)
        return result
    return f
f = owner("c", owner("b", owner("a", lambda: hook("body"))))"""


@pytest.mark.parametrize("raising", list(itertools.combinations(
    ["", "+a", "+b", "+c", "body", "-a", "-b", "-c", "!a", "!b"], 2)))
def test_owners_nest_as_decorators_do(raising):
    def hook(event):
        log.append(event)
        if event in raising:
            raise KeyError(event)

    def run(function):
        log.clear()
        try:
            function()
        except KeyError as error:
            log.append(error.args)
        return list(log)

    log, function = [], defined("def f(): hook('body')", hook=hook)
    for name in "abc":
        fg.attach(function, lambda unit, name=name: unit.wrap(
            *[Source("hook(event)", event=sign + name) for sign in "+-!"]))
    assert run(function) == run(defined(OWNER, hook=hook))


def test_other_edits_of_owners_nest_too():
    def owner(name):
        return lambda unit: unit.wrap(
            *[lambda *_, sign=sign: log.append(sign + name) for sign in "+-!"], on_yield=lambda _:
            log.append("<" + name), on_resume=lambda _: log.append(">" + name))

    log, function = [], defined("def f():\n yield 1\n yield from iter([2])")
    fg.attach(function, owner("a")), fg.attach(function, owner("b"))
    assert " ".join(fired(log, lambda: list(function()))) == "+b +a <a <b >b >a <a <b >b >a -a -b"
    for steps in 1, 2:
        running = function()
        list(itertools.islice(running, steps))
        assert " ".join(fired(log, running.close)) == ">b >a !a !b"

    function = defined("def f(): pass")
    fg.attach(function, owner("a"))
    with fg.attach(function, lambda unit: unit.insert_at_entry(Source("return 1"))):
        assert fired(log, function) == []
        with fg.attach(function, owner("c")):
            assert fired(log, function) == ["+c", "-c"]
    with fg.attach(function, lambda unit: unit.wrap(on_return=Source("1 / 0"))):
        assert fired(log, lambda: pytest.raises(ZeroDivisionError, function)) == ["+a", "-a"]


def test_plain_code_at_the_entry_runs_in_the_order_of_its_owners():
    log, function = [], defined("def f(): pass")
    with fg.attach(function, logs(log, "a")), fg.attach(function, logs(log, "b")):
        assert fired(log, function) == ["a", "b"]


def test_closures_lose_the_edit_that_is_detached_and_keep_the_others():
    log, maker = [], defined("def f():\n while True: yield lambda: lambda: 1")
    original = next(maker()).__code__
    first, second = fg.attach(maker, logs(log, "a")), fg.attach(maker, logs(log, "b"))
    running = maker()
    made = next(running)
    own = fg.attach(made, logs(log, "c"))
    assert fired(log, lambda: made()()) == list("abcabc")
    first.detach()
    assert (fired(log, made), fired(log, next(running))) == (["b", "c"], ["b"])
    second.detach(), own.detach()
    assert made.__code__ is next(running).__code__ is original


@pytest.mark.parametrize("changes", [{}, {"co_name": "other", "co_filename": "elsewhere"}])
def test_copies_lose_the_edit_and_keep_their_own_changes(changes):
    log, function = [], defined("def f(): yield 'a b' * len('c')")
    with fg.attach(function, logs(log)):
        twin = types.FunctionType(function.__code__.replace(**changes), {})
        types.coroutine(function)
        with fg.attach(function, logs(log, 2)):
            assert (fired(log, lambda: list(function())), fired(log,
                                                                lambda: list(twin()))) == ([1,
                                                                                            2], [1])
    assert fired(log, lambda: [*function(), *twin()]) == []
    assert function.__code__.co_flags & 0x100 and twin.__code__.co_name == changes.get(
        "co_name", "f")


@pytest.mark.parametrize("other_tool", [lambda f: fg.hook_lines(f, lambda *_: None), fg.optimize])
def test_code_that_another_tool_has_rewritten_is_not_edited_twice_nor_left_in_silence(other_tool):
    log, function = [], defined("def f(): return 1")
    original = function.__code__
    first = fg.attach(function, logs(log))
    ours, function.__code__ = function.__code__, other_tool(function)
    with fg.attach(function, logs(log, 2)):
        assert sorted(fired(log, function)) == [1, 2]
    with pytest.raises(fg.BytecodeError, match="still in f"):
        first.detach()
    function.__code__ = ours
    first.detach()
    assert function.__code__ is original


def test_the_function_shows_nothing_of_its_edits():
    function = defined("def f(): return 1")
    function.note = 1
    with fg.attach(function, lambda unit: unit.insert_at_entry(Source("return 2"))):
        function.more = 2
        assert pickle.loads(pickle.dumps(vars(function))) == {"note": 1, "more": 2}
        assert eval(marshal.loads(marshal.dumps(function.__code__))) == 2 and {function.__code__}
    assert type(vars(function)) is dict and vars(function) == {"note": 1, "more": 2}


def test_an_edit_that_refers_to_its_function_does_not_keep_it_alive():
    def make():
        function = defined("def f(): return lambda: 1")
        fg.attach(function, lambda unit: unit.insert_at_entry(Source("n", n=function.__name__)))
        return weakref.ref(function)

    references = [make() for _ in range(20)]
    gc.collect()
    assert not any(each() for each in references)


def test_the_function_is_found_behind_its_wrappers():
    def decorated(function):
        return functools.wraps(function)(lambda *a: function(*a))

    log, function = [], defined("def f(*a): pass")
    for wrapper in (decorated(function), functools.partial(decorated(function), 1),
                    property(function), classmethod(decorated(function)), staticmethod(function),
                    functools.cache(function), functools.cached_property(function),
                    functools.partialmethod(function),
                    type('C', (), {
                        'm': functools.partialmethod(function)
                    }).m, types.MethodType(decorated(function), 1), property(None, function)):
        with fg.attach(wrapper, logs(log)):
            assert fired(log, function) == [1]
    with fg.attach(wrapper := decorated(function), logs(log), unwrap=False):
        assert (fired(log, function), fired(log, wrapper)) == ([], [1])
    function.__wrapped__ = function
    for bad in len, int, functools.partial(len), function:
        pytest.raises(TypeError, fg.attach, bad, logs(log))


def test_closures_that_share_code_share_one_rewrite_and_detach_alone():
    def edit(unit):
        seen.append(unit.code.co_name)
        logs(log, len(seen))(unit)

    seen, log = [], []
    closures = [defined("def f(n):\n def g(): return lambda: n\n return g")(0)]
    closures += [
        types.FunctionType(closures[0].__code__, {}, closure=closures[0].__closure__)
        for _ in range(50)
    ]
    attached = [fg.attach(each, edit) for each in closures]
    made = [each() for each in closures]
    assert seen == ["<lambda>", "g"]
    attached[0].detach()
    assert [fired(log, each) for each in closures[:2] + made[:2]] == [[], [2], [], [1]]
    for each in attached:
        each.detach()
    with fg.attach(closures[0], edit):
        assert fired(log, closures[0]) == [4]


def test_deeply_nested_code_is_no_problem():
    code = (lambda: 1).__code__
    for _ in range(2 * sys.getrecursionlimit()):
        code = code.replace(co_consts=(*code.co_consts[:1], 1, code))
    function = types.FunctionType(code, {})
    with fg.attach(function, lambda unit: None):
        assert function.__code__ is not code
    assert function.__code__ is code


def interrupted(action, count):
    """Raises KeyboardInterrupt at that event of the action. Gives whether there were that many."""
    def on_event(frame, event, _):
        nonlocal count
        # Nobody can handle an interrupt that comes when the outermost call returns.
        is_over = event == "return" and frame.f_code.co_filename.endswith("attaching.py")
        if "flowgraph_bytecode" in frame.f_code.co_filename and not is_over and (count :=
                                                                                 count - 1) == 0:
            raise KeyboardInterrupt
        return on_event

    try:
        sys.settrace(on_event)
        action()
    except KeyboardInterrupt:
        return True
    finally:
        sys.settrace(None)
    return False


@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
def test_an_interrupt_at_any_point_leaves_all_or_nothing():
    log, function = [], defined("def f(): return lambda: 1")
    fg.attach(function, logs(log, "a"))
    before, attached = function.__code__, []
    for count in itertools.count(1):
        if not interrupted(lambda: attached.append(fg.attach(function, logs(log, "b"))), count):
            break
        assert function.__code__ is before
    assert count > 50
    for count in [*range(1, 200, 3), *range(200, 10**6, 9973)]:
        made = function()
        was_interrupted = interrupted(attached[0].detach, count)
        assert fired(log, function) == fired(log, made) in (["a"], ["a", "b"])
        attached.pop().detach()
        assert fired(log, made) == ["a"]
        if not was_interrupted:
            break
        attached.append(fg.attach(function, logs(log, "b")))


def test_an_edit_may_attach_to_its_own_function():
    log, function = [], defined("def f(): pass")
    original = function.__code__
    with pytest.raises(fg.BytecodeError, match="keeps changing"):
        fg.attach(function, lambda unit: log.append(fg.attach(function, lambda unit: None)))
    for each in log:
        each.detach()
    assert function.__code__ is original


@pytest.mark.skipif(not hasattr(os, "fork"), reason="it forks")
def test_an_edit_that_waits_holds_up_no_thread_and_no_child():
    python(
        "-W", "ignore", "-c", """if True:
        import os, threading, flowgraph_bytecode as fg
        def f(): return 0
        def adds(n): return lambda unit: unit.wrap(
            on_return=fg.Source("v += n", v=fg.Wrapped.VALUE, n=n))
        inside, go = threading.Event(), threading.Event()
        thread = threading.Thread(
            target=fg.attach, args=(f, lambda unit: (inside.set(), go.wait(), adds(1)(unit))))
        thread.start(), inside.wait()
        if (child := os.fork()) == 0:
            fg.attach(f, adds(10))
            os._exit(f())
        assert os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]) == 10
        fg.attach(f, adds(100))
        go.set(), thread.join()
        assert f() == 101""", timeout=60)


MODULE = """\
def outer(n):
    def inner():
        return n
    return inner

def maker():
    while True:
        yield lambda: (
            abs(2))
early = outer(1)
"""


@pytest.fixture
def path(tmp_path, monkeypatch):
    (tmp_path / "watched.py").write_text(MODULE)
    (tmp_path / "alias.py").symlink_to(tmp_path / "watched.py")
    monkeypatch.syspath_prepend(tmp_path)
    finders = list(sys.meta_path)
    yield tmp_path / "alias.py"
    sys.modules.pop("watched", None)
    assert sys.meta_path == finders


def at_line(path, line, log):
    return fg.attach_at(path, line, lambda unit: unit.hook_lines(log.append, lines=[line]))


@pytest.mark.parametrize("is_imported", [False, True])
def test_a_line_is_reached_in_old_functions_new_ones_and_new_modules(path, is_imported):
    log = []
    if is_imported:
        importlib.import_module("watched")
    with at_line(path, 3, log), at_line(path, 10, log):
        module = importlib.import_module("watched")
        assert log == [10] * (not is_imported)
        later = module.outer(2)
        assert fired(log, lambda: (module.early(), later())) == [3, 3]
    assert fired(log, lambda: (module.early(), later(), module.outer(3)())) == []
    assert later.__code__ is module.early.__code__ is module.outer(3).__code__


def test_a_line_is_reached_in_what_a_running_call_makes(path):
    log, module = [], importlib.import_module("watched")
    original, running = module.maker.__code__, module.maker()
    inner = next(running).__code__
    with at_line(path, 9, log):
        with fg.attach(module.maker, logs(log, "a")):
            assert fired(log, next(module.maker())) == [9, "a"][::-1]
        assert fired(log, next(running)) == [9]
    assert module.maker.__code__ is original and next(running).__code__ is inner


def test_a_script_reaches_its_own_later_lines(tmp_path):
    (script := tmp_path / "script.py").write_text(
        "import flowgraph_bytecode as fg\n"
        "fg.attach_at(__file__, 4, lambda unit: unit.hook_lines(print))\ndef f():\n pass\nf()")
    assert python(script).stdout == "4\n"


def test_a_line_without_code_or_an_edit_that_fails_changes_nothing(path):
    for name, line, message in [(path, 5, "line 5 has no code"), ("missing.py", 1, "missing.py")]:
        with pytest.raises(fg.BytecodeError, match=message):
            at_line(name, line, [])
    module = importlib.import_module("watched")
    before = module.early.__code__, module.outer.__code__
    pytest.raises(ZeroDivisionError, fg.attach_at, path, 2, lambda unit: 1 /
                  (unit.code.co_name == "inner"))
    assert (module.early.__code__, module.outer.__code__) == before


def test_closures_without_nested_code_share_the_very_result_and_detach_alone():
    log, maker = [], defined("def f(n): return lambda: n")
    closures, edit = [maker(n) for n in range(4)], logs(log)
    original = closures[0].__code__
    # One that has had the edit and is gone must not keep the others from sharing.
    dropped = fg.attach(maker(9), edit)
    attached = [*[fg.attach(each, edit) for each in closures], dropped]
    assert len({id(each.__code__) for each in closures}) == 1
    twin = types.FunctionType(closures[0].__code__, {}, closure=closures[0].__closure__)
    with fg.attach(closures[1], logs(log, 2)):
        attached[0].detach(), attached[0].detach()
        assert [fired(log, each) for each in closures] == [[], [1, 2], [1], [1]]
        attached[1].detach()
        assert fired(log, closures[1]) == [2]
    for count in itertools.count(1):
        if not interrupted(lambda: attached.append(fg.attach(closures[0], edit)), count):
            break
        assert closures[0].__code__ is original
    del closures[2]
    for each in attached:
        each.detach()
    assert all(each.__code__ is original for each in (twin, *closures))


def test_a_running_call_that_has_got_the_edit_may_be_gone_by_the_detach(path):
    log, module = [], importlib.import_module("watched")
    with fg.attach(module.maker, lambda unit: None):
        running = module.maker()
    with at_line(path, 9, log):
        made = next(running)
        del running
        assert fired(log, made) == [9]
    assert fired(log, made) == []


def test_a_frozen_module_is_found_by_its_file():
    log, function = [], os.path.isabs
    line = max(line or 0 for _, _, line in function.__code__.co_lines())
    with at_line(os.path.__file__, line, log):
        assert fired(log, lambda: function("a")) == [line]
