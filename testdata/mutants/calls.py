def many(a, b=2, /, c=3, *rest, d, e=5, **more):
    return a, b, c, rest, d, e, more

def main():
    items, table = [1, 2], {"d": 4}
    many(1, d=2), many(*items, **table), many(0, *items, d=1, **{"z": 2})
    print(len(items), sorted(items, key=abs, reverse=True), sep="-", end="")
    items.append(isinstance(items, list))
    return str(items).upper().split(","), (lambda x, *, y=1: x + y)(2)
