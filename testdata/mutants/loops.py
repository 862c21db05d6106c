def half(n):
    return n // 2

def evens(rows):
    for row in rows:
        for n in row:
            if not n % 2:
                yield n

def main():
    total, text, seen, rows = 0.0, "", {}, [range(4), [1, 2, 3], (4, 5)]
    for row in rows:
        for n in row:
            total += half(n) * 1.5
            seen[n] = n, -n
        text += str(len(row))
    for n in evens(rows):
        first, second = seen[n]
        try:
            total /= first
        except ZeroDivisionError:
            continue
        finally:
            del second
    while total and len(seen) > 2:
        total = seen.popitem() is not None
    return total, text, [n for row in rows for n in row if n]
