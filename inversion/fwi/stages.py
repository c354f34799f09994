"""The steps of an inversion, and what it may spend on them."""

import math
from collections.abc import Iterator
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass

from ...core.earth.grid import PARAMETERS
from ...core.errors import InputError
from ..waves import Plan
from .sources import runs_needed
from .survey import Survey

GRADIENT_RUNS = 2.7  # the cost of one gradient, in runs


@dataclass(frozen=True)
class Stage:
    """The sources are estimated afresh, and then some parameters are fitted in one band."""

    frequency: float  # Hz, the highest
    iterations: int = 20  # gradients, at most
    parameters: tuple[str, ...] = PARAMETERS
    lateral: float = 1.0  # the weight of local changes beside those of whole beds; 0 keeps the model layered

    def __post_init__(self) -> None:
        if not self.parameters or not set(self.parameters) <= set(PARAMETERS):
            raise InputError(
                f"cannot invert for {self.parameters}; name one or more of {', '.join(PARAMETERS)}"
            )
        if not (0 < self.frequency < math.inf and self.iterations > 0 and 0 <= self.lateral < math.inf):
            raise InputError(f"{self}: give a frequency and iterations above 0, and a lateral of 0 or more")


@dataclass(frozen=True)
class Budget:
    """What an inversion may take. Each core works on its own share of the sources."""

    seconds: float = math.inf  # by the wall clock
    memory: float = 4e9  # bytes, for the wavefields
    cores: int = 1

    def __post_init__(self) -> None:
        if not (self.seconds > 0 and self.memory > 0 and self.cores > 0):
            raise InputError(f"{self}: give a time, a memory and a number of cores above zero")

    @contextmanager
    def threads(self) -> Iterator[Executor | None]:
        if self.cores == 1:
            yield None
        else:
            with ThreadPoolExecutor(self.cores, "fracwatch-fwi") as executor:
                yield executor


def work_of(plan: Plan) -> int:
    """Nodes times steps in one run."""
    return plan.grid.size * plan.clock.steps


def source_runs(survey: Survey, cores: int, *, first: bool) -> float:
    """The runs that each core makes to estimate the sources."""
    return sum(runs_needed(gather, first=first) for gather in survey.gathers) / cores
