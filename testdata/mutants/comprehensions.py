def main():
    x, data = 5, [1, 2, 3]
    squares = [x * x for x in data if x > 1]
    pairs = {k: v for k, v in zip(data, squares)}
    cells = {(lambda: y)() for x in data for y in (x, 0)}
    try:
        [1 / x for x in (1, 0)]
    except ZeroDivisionError:
        x += 1
    return x, pairs, cells, any(v for v in data), tuple(v + x for v in data), sum(v for v in cells)
