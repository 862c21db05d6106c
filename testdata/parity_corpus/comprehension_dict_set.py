a = {k: v for k, v in pairs}
b = {x for x in items}
