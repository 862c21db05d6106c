def f(a):
    1
    "text"
    a
    pass
    ...
