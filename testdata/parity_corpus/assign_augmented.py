def f(a, i):
    a.x += 1
    a[i] *= 2
    a[1:i] += [i]
