import asyncio
import inspect
import time


async def eventually(condition, seconds=60):
    """Poll a function, plain or async, until it gives something true, and return that."""
    deadline = time.monotonic() + seconds
    while True:
        result = condition()
        if inspect.isawaitable(result):
            result = await result
        if result:
            return result
        assert time.monotonic() < deadline, f"not true within {seconds} s"
        await asyncio.sleep(0.05)
