async def f(a):
    return await a + await g()
