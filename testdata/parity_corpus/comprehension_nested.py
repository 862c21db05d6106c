def f(rows):
    return [[c for c in row] for row in rows]
