class Pause:
    def __await__(self):
        return (yield 1)
    async def __aenter__(self): return await self
    async def __aexit__(self, *_): await self

async def source():
    for i in range(2):
        await Pause()
        yield i

async def work():
    async with Pause() as value:
        async for i in source():
            value = i
    return [i async for i in source()], [j async for j in (i async for i in source())]

def main():
    for stop in (2, 99):
        task = work()
        try:
            for _ in range(stop):
                task.send(None)
            task.throw(KeyError)
        except (StopIteration, KeyError):
            task.close()
