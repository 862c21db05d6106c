"""Applies edits to a running program, and removes them again in any order."""

from __future__ import annotations

import os
from types import FunctionType
from weakref import ref

from .changing import Hold, put_on_function, put_on_line, take_off, undo
from .errors import BytecodeError
from .finding import Line, function_behind
from .import_hook import FINDER, Owner
from .instr import checked_number
from .stamps import Edit

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterable

    from .changing import Swaps
    from .unit import Unit


class Attachment(Hold):
    """A handle that removes an edit from the running program.

    `attach`, `attach_at` and `rewrite_imports` return one; do not create one yourself. Call
    `detach`, or use it as a context manager, which detaches at the end of the block. If you drop
    the handle without detaching, the edit stays on.
    """

    __slots__ = ("__weakref__",)

    def __init__(self, edit: Edit | Owner | None, function: FunctionType | None = None) -> None:
        self._edit = edit
        self._function = None if function is None else ref(function)
        self._is_on = False

    def detach(self) -> None:
        """Removes the edit. Detaching a second time does nothing.

        Calls that are already running finish with the edit, and modules that `rewrite_imports` has
        rewritten stay as they are. The function's other edits run again to make its new code. If
        one of them raises, the exception propagates and this edit stays on.

        Raises:
            BytecodeError: Another tool has rewritten the edited code since. Undo that tool's
                change, and detach again.
        """
        edit = self._edit
        try:
            FINDER.remove(edit)
            if isinstance(edit, Edit):
                take_off(self)
        except BaseException:
            if self._is_on and isinstance(edit, Edit) and edit.line:
                FINDER.add(edit)
            raise
        self._edit = None

    def __enter__(self) -> Attachment:
        return self

    def __exit__(self, *_: object) -> None:
        self.detach()


def _check_edit(edit: object) -> None:
    if not callable(edit):
        raise TypeError(f"an edit must be callable, not {type(edit).__name__}")


def attach(function: object, edit: Callable[[Unit], object], *, nested: bool = True,
           unwrap: bool = True) -> Attachment:
    """Rewrites a function in place, until the edit is detached.

    Any thread may attach or detach. All edits that are attached to a function run on one `Unit` of
    its original code, in the order of attaching. They may run again whenever an edit is attached or
    detached, so they must be repeatable. If one raises, the exception propagates and nothing
    changes. Closures that share their code and get the same `edit` share one call of it. See
    docs/running-programs.md.

    Args:
        function: A Python function, or an object that holds one: a method, a partial, a property
            (for its getter), a classmethod, or anything with `__wrapped__`.
        edit: Called with a `Unit` for each code object, which it changes.
        nested: Whether to edit nested code too, such as inner functions and lambdas.
        unwrap: Whether to edit the innermost function behind decorators. If false, the decorator's
            own wrapper function is edited.

    Returns:
        An `Attachment`, whose `detach` restores the function.

    Raises:
        TypeError: `function` holds no Python function, or `edit` is not callable.
        VerifyError: The edited code is not safe to run.

    Example:
        >>> def add(a, b):
        ...     return a + b
        >>> def trace(unit):
        ...     unit.insert_at_entry(fg.Source("print('adding', a, b)"))
        >>> with fg.attach(add, trace):
        ...     add(1, 2)
        adding 1 2
        3
        >>> add(1, 2)
        3
    """
    if type(function) is not FunctionType or function.__dict__:
        function = function_behind(function, unwrap)
    _check_edit(edit)
    attachment = Attachment(None, function)
    made: Swaps = []
    try:
        put_on_function(attachment, function, edit, bool(nested), made)
        return attachment
    except BaseException:
        undo(attachment, made)
        raise


def _check_line(line: Line) -> None:
    """Raises BytecodeError unless importing the file would produce code for the line."""
    try:
        with open(line.path, "rb") as file:
            code = compile(file.read(), line.path, "exec", dont_inherit=True)
    except (OSError, SyntaxError, ValueError) as error:
        raise BytecodeError(f"{line.path}: no running code has line {line.number}, and the file "
                            f"cannot be compiled: {error}") from None
    if not line.is_within(code):
        raise BytecodeError(f"{line.path}: line {line.number} has no code")


def attach_at(path: str | os.PathLike[str], line: int,
              edit: Callable[[Unit], object]) -> Attachment:
    r"""Rewrites all code that has an instruction on one line of a file, until the edit is detached.

    This serves a debugger, which knows a line but no function. The edit reaches the functions that
    exist, those that are made later, and the file whenever it is imported. Finding the functions
    takes a search of the heap. Otherwise the rules of `attach` apply.

    Args:
        path: The source file. Relative paths and symbolic links are resolved.
        line: The line number, counted from 1.
        edit: Called with the whole `Unit` of each code object that has the line. It can find the
            line in `Unit.line_starts`.

    Returns:
        An `Attachment`, whose `detach` restores the functions.

    Raises:
        BytecodeError: The line has no code, or no live code has the line and the file cannot be
            read or compiled.
        VerifyError: The edited code is not safe to run.

    Example:
        >>> text = "def price(count):\n    total = 4 * count\n    return total\n"
        >>> exec(compile(text, "shop.py", "exec"))
        >>> def edit(unit):
        ...     for start in unit.line_starts():
        ...         if start.line == 3:
        ...             unit.insert_before(start, fg.Source("print('total is', total)"))
        >>> with fg.attach_at("shop.py", 3, edit):
        ...     price(2)
        total is 8
        8
    """
    _check_edit(edit)
    place = Line(os.fsdecode(path), checked_number(line, "a line"))
    own = Edit(edit, nested=True, line=place)
    attachment = Attachment(own)
    made: Swaps = []
    try:
        FINDER.add(own)
        if not put_on_line(attachment, made):
            _check_line(place)
        return attachment
    except BaseException:
        FINDER.remove(own)
        undo(attachment, made)
        raise


def rewrite_imports(packages: str | Iterable[str], edit: Callable[[Unit], object],
                    cache_key: object = None) -> Attachment:
    """Rewrites the modules of some packages as they are imported, until the edit is detached.

    Modules that are already imported do not change, unless they are reloaded. If `edit` fails, the
    import raises a `BytecodeError` that names the module. See docs/running-programs.md.

    Args:
        packages: A name such as "app.models", or several. Each stands for that module and all
            modules below it.
        edit: Called with a `Unit` for each code object of a module, as by `rewrite`.
        cache_key: A str, bytes or number, or a tuple of those, that identifies the version of your
            edit. With a key, each rewritten module is cached beside its `.pyc` file, and `edit` is
            not called again until the source or the key changes. The edit must then bind hooks and
            mutable objects with `Import`.

    Returns:
        An `Attachment`, whose `detach` stops the rewriting. Rewritten modules stay as they are.

    Raises:
        BytecodeError: A name is not that of a package, such as a path or a pattern.
        TypeError: `edit` is not callable, or `cache_key` has another type.

    Example:
        >>> import pathlib, sys, tempfile
        >>> def edit(unit):
        ...     name = unit.code.co_name
        ...     unit.insert_at_entry(fg.Source.isolated("print('in', name)", name=name))
        >>> with tempfile.TemporaryDirectory() as folder, fg.rewrite_imports("greeting", edit):
        ...     _ = pathlib.Path(folder, "greeting.py").write_text("def hello(): pass")
        ...     sys.path.append(folder)
        ...     import greeting
        in <module>
        >>> greeting.hello()
        in hello
    """
    _check_edit(edit)
    owner = Owner(packages, edit, cache_key)
    try:
        FINDER.add(owner)
        return Attachment(owner)
    except BaseException:
        FINDER.remove(owner)
        raise
