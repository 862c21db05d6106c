"""All that a code object holds, in a form that == compares exactly. Run it to see that it does."""
import struct
from types import CodeType

FIELDS = ["co_name", "co_qualname", "co_filename", "co_firstlineno", "co_flags", "co_argcount",
          "co_posonlyargcount", "co_kwonlyargcount", "co_nlocals", "co_stacksize", "co_code",
          "co_linetable", "co_exceptiontable", "co_names", "co_varnames", "co_cellvars",
          "co_freevars"]


def fields(value):
    if isinstance(value, CodeType):
        return tuple(getattr(value, name) for name in FIELDS), fields(value.co_consts)
    if isinstance(value, (tuple, frozenset)):
        return type(value)(map(fields, value))
    if isinstance(value, (float, complex)):
        return type(value), struct.pack("dd", value.real, value.imag)
    return type(value), value if isinstance(value, int) else repr(value)


def main():
    def sample(a, /, b, *, c):
        return lambda: a in {1, 2.0}

    code = sample.__code__
    changes = dict(co_name="x", co_qualname="x", co_filename="x", co_firstlineno=1, co_argcount=1,
                   co_flags=code.co_flags ^ 16, co_posonlyargcount=0, co_kwonlyargcount=0,
                   co_stacksize=99, co_linetable=b"", co_exceptiontable=b"\x80\1\1\0",
                   co_names=("x",), co_varnames=("a", "c", "b"), co_consts=(),
                   co_code=code.co_code + code.co_code[-2:], co_cellvars=("a", "b"),
                   co_freevars=("x",))
    assert {*changes} >= {*FIELDS} - {"co_nlocals"}  # that goes with co_varnames
    assert fields(code.replace()) == fields(code)
    for name, value in changes.items():
        assert fields(code.replace(**{name: value})) != fields(code), name
    assert fields(frozenset({1, 0.0})) not in map(fields, [frozenset({True, 0.0}),
                                                           frozenset({1, -0.0})])


if __name__ == "__main__":
    main()
