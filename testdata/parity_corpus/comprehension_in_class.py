class A:
    b = [x for x in range(3)]
