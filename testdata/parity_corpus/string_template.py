def f(a):
    return t"x {a!s:5} y"
# Needs Python 3.14.
