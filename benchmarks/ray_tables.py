"""Cost and accuracy of the traveltime tables in each symmetry, for two wells of twelve levels.

python benchmarks/ray_tables.py
"""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from fracwatch.core.earth import Layer, LayeredModel
from fracwatch.core.earth.general import trace
from fracwatch.core.earth.tables import TravelTimeTables
from fracwatch.replay.simulation import example_job

SOURCES = 2000
RECEIVERS = np.array([(x, y, 1665.0 + 15 * n) for x, y in ((240, -210), (-190, -250)) for n in range(12)])


def hti(layer: Layer) -> Layer:
    return replace(layer, azimuth=35, dip=90)


def orthorhombic(layer: Layer) -> Layer:
    return replace(layer, epsilon1=layer.epsilon + 0.08, gamma1=layer.gamma + 0.06, azimuth=35, dip=8)


def cpu_seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def report(model: LayeredModel, lower: tuple[float, ...], upper: tuple[float, ...]) -> None:
    sources = np.random.default_rng(0).uniform(lower, upper, (SOURCES, 3))
    tables = TravelTimeTables(model, RECEIVERS, lower, upper)
    read = tables.arrivals(sources)
    ends = np.repeat(sources, len(RECEIVERS), axis=0), np.tile(RECEIVERS, (SOURCES, 1))
    tracing = partial(trace, model.stiffnesses(), model.interfaces, *ends)
    exact = tracing()
    build = cpu_seconds(partial(TravelTimeTables, model, RECEIVERS, lower, upper))
    gain = cpu_seconds(tracing) / cpu_seconds(partial(tables.arrivals, sources))
    errors = 1e3 * abs(np.sort(read.time.reshape(-1, 3)) - exact.time)
    print(f"{model.symmetry}: {build:.1f} s to build, {tables.nbytes / 1e6:.0f} MB")
    print(f"  read {gain:.0f} times faster than exact rays")
    for name, error in (("P", errors[:, 0]), ("S", errors[:, 1:])):
        print(f"  {name} error, ms (median, 99%, worst): {np.quantile(error, (0.5, 0.99, 1)).round(4)}")


if __name__ == "__main__":
    job = example_job().job
    for change in (replace, hti, orthorhombic):
        report(LayeredModel(tuple(map(change, job.model.layers))), job.volume.lower, job.volume.upper)
