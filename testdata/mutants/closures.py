def counter(start, step=1):
    total = start
    def add(times=1, *, sign=1):
        nonlocal total
        total += step * times * sign
        return total
    def drop():
        nonlocal total
        del total
    return add, drop

def main():
    add, drop = counter(1.5)
    add(), add(2, sign=-1), locals()
    drop()
    try:
        add()
    except NameError:
        return [lambda: i for i in range(2)][0]()
