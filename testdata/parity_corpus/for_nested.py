def f(rows):
    for row in rows:
        for cell in row:
            if cell is None:
                continue
            if cell:
                break
