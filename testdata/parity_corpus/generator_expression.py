total = sum(x * x for x in items if x)
