a = ~True
b = "%d" % 1
c = "a" + 1
d = (1,)[5]
