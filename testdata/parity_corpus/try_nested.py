def f():
    try:
        try:
            g()
        except A:
            h()
    except B:
        k()
    finally:
        m()
