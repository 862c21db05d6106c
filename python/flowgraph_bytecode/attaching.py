"""Edits that several owners put on a running program, and take off again in any order."""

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
    """What `attach`, `attach_at` and `rewrite_imports` give.

    As a context manager it detaches at the end of the block. If it is dropped, the edit stays on.
    """

    __slots__ = ("__weakref__",)

    def __init__(self, edit: Edit | Owner | None, function: FunctionType | None = None) -> None:
        self._edit = edit
        self._function = None if function is None else ref(function)
        self._is_on = False

    def detach(self) -> None:
        """Takes the edit off, if it is still on. Calls that have begun go on with it.

        It runs the function's other edits again; if one raises, this edit stays on. Raises
        BytecodeError if another tool has rewritten the edited code since. Modules that
        `rewrite_imports` has rewritten stay as they are.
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
    """Rewrites the function in place, until the result's `detach()`. Any thread may do either.

    `function` may also be a method, a partial, a property (for its getter), a classmethod, or
    anything with `__wrapped__`. With `unwrap=False`, a decorator's own function is the one edited.

    All edits that are attached run in their order on one `Unit` of the original code, and may run
    again whenever one comes or goes. If one raises, nothing changes. Closures that share their code
    and get the same `edit` share one call of it.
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
    """For a line that no live code has: it must be one that an import can bring."""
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
    """As `attach`, for all code that has an instruction on that line of that file.

    That is functions which exist, those that are made later, and modules that are imported later.
    `edit` gets each such unit whole, and finds the line in `unit.line_starts()`. Raises
    BytecodeError if the line has no code.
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
    """Rewrites each module of those packages when it is imported, until the result's `detach()`.

    `edit` is called as by `rewrite`. If it fails, the import raises a BytecodeError that names the
    module. With a `cache_key`, the result is kept beside the module's `.pyc` file, and `edit` is
    not called again until the source or the key changes. A key is a str, bytes or a number, or a
    tuple of those. Cached code must bind its hooks and whatever it changes with `Import`.
    """
    _check_edit(edit)
    owner = Owner(packages, edit, cache_key)
    try:
        FINDER.add(owner)
        return Attachment(owner)
    except BaseException:
        FINDER.remove(owner)
        raise
