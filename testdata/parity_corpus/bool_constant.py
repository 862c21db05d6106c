x = 0 or a
y = 1 and a
z = "" and a
