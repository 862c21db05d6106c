async def f(source):
    return [item async for item in source if await item]
