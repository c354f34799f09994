"""Small tools for asyncio."""

import asyncio
from collections.abc import Callable, Coroutine
from contextlib import suppress
from typing import Any

POLL_SECONDS = 0.02


async def first_of(*coroutines: Coroutine[Any, Any, Any]) -> None:
    """Runs these until one ends, cancels the others, and raises what that one raised."""
    tasks = [asyncio.create_task(coroutine) for coroutine in coroutines]
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    finally:
        # The wait for them can itself be cancelled, and must then leave none running and no error unread.
        for task in tasks:
            task.add_done_callback(lambda ended: ended.cancelled() or ended.exception())
            task.cancel()
        await asyncio.wait(tasks, timeout=1)
        await cancel(*tasks)
    next(task for task in tasks if task in done).result()


async def cancel(*tasks: asyncio.Task) -> None:
    """Cancels the tasks and waits for them to end."""
    for task in tasks:
        # Before Python 3.12, wait_for swallows a cancellation that comes together with its result.
        while not task.done():
            task.cancel()
            await asyncio.wait([task], timeout=1)
        if not task.cancelled():
            task.exception()


async def wait_for_flag(flag: asyncio.Event, seconds: float) -> None:
    """Waits until the flag is set or the time is up, and clears it."""
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await flag.wait()
    flag.clear()


async def poll(condition: Callable[[], object]) -> None:
    """Waits for something that another thread brings about."""
    while not condition():
        await asyncio.sleep(POLL_SECONDS)
