def f():
    try:
        return g()
    except (KeyError, IndexError) as error:
        return error
