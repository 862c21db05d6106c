def f():
    if 0:
        return "never"
    return "always"
