"""Independent runs, spread over whatever executor the caller has."""

from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import Executor, Future
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")
Progress = Callable[[int, int], None]

AHEAD = 64  # runs that may be under way, or done and waiting for their turn


def run_each(
    task: Callable[[Item], Result],
    items: Sequence[Item],
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> Generator[Result, None, None]:
    """Yields `task(item)` in the items' order, so that a sum does not depend on which run ends first.

    The kernels release the GIL, so a ThreadPoolExecutor uses every core; a Dask client's `get_executor()`
    uses its workers; None runs here. `progress` is told how many are done, and of how many. Runs that have
    not begun are cancelled when one fails or the caller stops.
    """
    pending: deque[Future[Result]] = deque()
    try:
        for done, item in enumerate(items):
            if executor is None:
                result = task(item)
            else:
                pending.extend(
                    executor.submit(task, later) for later in items[done + len(pending) : done + AHEAD]
                )
                result = pending.popleft().result()
            if progress:
                progress(done + 1, len(items))
            yield result
    finally:
        for future in pending:
            future.cancel()
