async def f(a):
    yield await a
