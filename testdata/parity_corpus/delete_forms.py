del a, b.c, d[1], e[1:2]
