"""Progress of long work: a bar on a terminal, and a plain line now and then elsewhere."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

LINE_EVERY = 10.0  # s


@contextmanager
def progress(title: str) -> Iterator[Callable[[float, str], None]]:
    """Gives a function that takes the share that is done, and a few words on the results so far."""
    if not sys.stderr.isatty():
        last = time.monotonic()

        def print_line(share: float, words: str) -> None:
            nonlocal last
            if time.monotonic() - last >= LINE_EVERY:
                last = time.monotonic()
                print(f"{title}: {share:.0%} {words}".rstrip(), file=sys.stderr)

        yield print_line
        return

    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(title, total=1)
        yield lambda share, words: bar.update(task, completed=share, description=f"{title} {words}")
