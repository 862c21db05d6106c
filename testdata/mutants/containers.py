def main():
    a = [1, 2, 3, *range(3)]
    b = {1, 2, 3, *a}
    c = {"k": a, **{"j": b}}
    first, *middle, last = (*a, 9)
    (x, y), z = (first, last), middle
    a[1:2], a[0] = a[::2], -x
    del a[0], c["k"]
    return a[x:], ~y, +x, not z, x in b, y not in c, x is not None, 1 < x <= y, f"{x!r:>{y}} {a}"
