if True:
    a()
else:
    b()
if "":
    c()
