"""Timing the pipeline's stages, for whoever wants to know. Results never depend on it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from time import perf_counter

OnStage = Callable[[str, float], None]  # a stage's name, and the seconds that it took


class Stopwatch:
    """`with stopwatch("pick"):` reports how long the block took."""

    def __init__(self, report: OnStage | None = None) -> None:
        self._report = report

    @contextmanager
    def __call__(self, stage: str) -> Iterator[None]:
        start = perf_counter()
        yield
        if self._report:
            self._report(stage, perf_counter() - start)
