a = -5 & 0xff
b = 1 << 127
c = 1 << 128
d = True & False
e = -(1 << 70) >> 3
