def f():
    global a
    a = a + 1
