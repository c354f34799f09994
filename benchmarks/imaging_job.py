"""Source imaging in 3D on a synthetic job whose waveforms the wave solver did not make.

    python benchmarks/imaging_job.py ../shared/jobs/shale REPLAYED [--pairs N] [--stretch FROM TO]

REPLAYED is the output folder of a replay of the job's job-known.toml, in which the wave runs are kept.
First the records of two events about 60 m apart are added so that their origins coincide, noise and all.
Then a stretch of the recording is imaged, and what it would add to the catalogue is checked against the
truth.
"""

import argparse
import csv
import math
import resource
import time
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import combinations
from pathlib import Path

import numpy as np
from scipy.optimize import linear_sum_assignment

from fracwatch.core.store import Catalog, Event, Models
from fracwatch.core.survey import Block, Job, load_job
from fracwatch.core.times import SECOND, from_datetime
from fracwatch.replay.archive import Archive
from fracwatch.replay.imaging.entering import sort_out
from fracwatch.replay.imaging.order import Order
from fracwatch.replay.imaging.trust import witnesses
from fracwatch.replay.imaging.windows import Window

APART = 55, 65  # m
ALONE = 0.25 * SECOND  # from any other event, for one of a pair
CLEAR = 8  # median signal-to-noise ratio of S
SAME_TIME = 0.04 * SECOND
SEPARATED = 15.0  # m from each event to its own source: a quarter of their distance
CHI_SQUARED_90 = 6.251


@dataclass(frozen=True)
class Truth:
    origin_time: int
    position: list[float]
    magnitude: float  # NaN for a shot
    snr: float


Pairs = list[tuple[Truth, Truth]]
Matched = list[tuple[Truth, Event]]


def read_truth(folder: Path, column: str) -> list[Truth]:
    with (folder / "truth/events.csv").open() as file:
        return [
            Truth(
                origin_time=from_datetime(datetime.fromisoformat(row["origin_time"])),
                position=[float(row[axis]) for axis in "xyz"],
                magnitude=float(row["magnitude"] or "nan"),
                snr=float(row[column]),
            )
            for row in csv.DictReader(file)
        ]


def choose_pairs(truth: list[Truth]) -> Pairs:
    """Those nearest to 60 m apart among the clear events that stand alone, shots aside."""
    times = np.array([each.origin_time for each in truth])
    alone = [each for each in truth if np.sum(np.abs(times - each.origin_time) < ALONE) == 1]
    clear = [each for each in alone if each.snr >= CLEAR and math.isfinite(each.magnitude)]
    apart = [(math.dist(a.position, b.position), a, b) for a, b in combinations(clear, 2)]
    apart.sort(key=lambda pair: abs(pair[0] - np.mean(APART)))
    return [(a, b) for distance, a, b in apart if APART[0] <= distance <= APART[1]]


def joined(blocks: list[Block]) -> Block:
    first = blocks[0]
    samples = np.zeros((len(first.channels), round((blocks[-1].end - first.start) / SECOND * first.rate)))
    for block in blocks:
        at = round((block.start - first.start) / SECOND * first.rate)
        samples[:, at : at + block.samples.shape[1]] = block.samples
    return replace(first, samples=samples.astype(np.float32))


def together(job: Job, catalog: Catalog, record: Block, one: Truth, other: Truth) -> Window:
    shift = round((one.origin_time - other.origin_time) / SECOND * record.rate)
    summed = replace(record, samples=record.samples + np.roll(record.samples, shift, axis=1))
    window = Window.cut(job, catalog, [summed], one.origin_time - SECOND // 8, one.origin_time + SECOND // 8)
    return replace(window, blocks=tuple(replace(b, samples=b.samples.copy()) for b in window.blocks))


def match(truth: list[Truth], events: list[Event]) -> Matched:
    """(true, found) by origin time, and among simultaneous ones by place."""
    if not events:
        return []
    lag = np.array([[abs(t.origin_time - e.origin_time) for e in events] for t in truth])
    far = np.array([[math.dist(t.position, e.position) for e in events] for t in truth])
    rows, columns = linear_sum_assignment(np.where(lag <= SAME_TIME, far, 1e6))
    return [(truth[t], events[e]) for t, e in zip(rows, columns, strict=True) if lag[t, e] <= SAME_TIME]


def misses(matched: Matched) -> np.ndarray:
    return np.array([math.dist(true.position, found.position) for true, found in matched])


def holds(true: Truth, found: Event) -> bool:
    miss = np.subtract(found.position, true.position)
    covariance = np.array(found.covariance)[[[0, 1, 2], [1, 3, 4], [2, 4, 5]]]
    return miss @ np.linalg.solve(covariance, miss) <= CHI_SQUARED_90


def describe(matched: Matched) -> str:
    if not matched:
        return "none"
    median, high = np.quantile(misses(matched), [0.5, 0.9])
    inside = sum(holds(*pair) for pair in matched)
    return f"{len(matched)}, off by {median:.1f} m (90%: {high:.1f} m), {inside} inside their 90% ellipsoid"


def report_pairs(pairs: Pairs, found: list[list[Event]]) -> None:
    separated, every, extra = 0, [], 0
    for (one, other), sources in zip(pairs, found, strict=True):
        sources = [each for each in sources if abs(each.origin_time - one.origin_time) < SECOND // 8]
        other = replace(other, origin_time=one.origin_time)
        matched = match([one, other], sources)
        separated += len(matched) == 2 and misses(matched).max() <= SEPARATED
        every, extra = every + matched, extra + len(sources) - len(matched)
        print(
            f"  S/N {one.snr:5.1f} and {other.snr:5.1f}: {len(sources)} found, {misses(matched).round(1)} m"
        )
    print(f"Pairs separated: {separated} of {len(pairs)}; false sources {extra}; true {describe(every)}")


def report_stretch(truth: list[Truth], catalog: Catalog, window: Window, sources: list[Event]) -> Matched:
    new, _ = sort_out(catalog, sources, window.start, window.end)
    truth, stored, sources = (
        [each for each in some if window.start <= each.origin_time < window.end]
        for some in (truth, catalog.events(), sources)
    )
    imaged, both = match(truth, sources), match(truth, [*stored, *new])
    added = [(true, found) for true, found in both if found in new]
    print(f"Of {len(truth)} sources, picking has {describe(match(truth, stored))}")
    print(f"Imaging has {describe(imaged)}; false {len(sources) - len(imaged)}")
    print(f"It adds {describe(added)}; false {len(new) - len(added)}")
    sizes = np.array([found.magnitude - true.magnitude for true, found in imaged])
    print(f"Magnitudes: {np.isfinite(sizes).sum()}, off by {np.nanmedian(np.abs(sizes)):.2f}")
    return imaged


def plot(imaged: Matched, path: str) -> None:
    import matplotlib.pyplot as plt

    true, found = (np.array([each.position for each in side]) for side in zip(*imaged, strict=True))
    figure, axes = plt.subplots(1, 2, figsize=(14, 7), layout="constrained")
    for axis, up in zip(axes, (1, 2), strict=True):
        axis.plot([true[:, 0], found[:, 0]], [true[:, up], found[:, up]], "r-")
        axis.plot(true[:, 0], true[:, up], "k.")
        axis.set(xlabel="x (m)", ylabel=f"{'xyz'[up]} (m)", aspect="equal")
    axes[1].invert_yaxis()
    figure.savefig(path, dpi=70)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("replayed", type=Path)
    parser.add_argument("--one-well", action="store_true")
    parser.add_argument("--frequency", type=float)
    parser.add_argument("--pairs", type=int, default=10)
    parser.add_argument("--stretch", type=float, nargs=2, default=(13, 18), help="seconds from the start")
    parser.add_argument("--plot")
    arguments = parser.parse_args()
    job = load_job(arguments.folder / f"job-known{'-one-well' * arguments.one_well}.toml")
    truth = read_truth(arguments.folder, "snr_s" + "_A" * arguments.one_well)
    catalog, pairs = Catalog(arguments.replayed), choose_pairs(truth)[: arguments.pairs]
    channels = [channel.id for station in job.stations for channel in station.channels]
    record = joined(list(Archive([arguments.folder / "records"]).blocks(channels=channels)))
    windows = [together(job, catalog, record, *pair) for pair in pairs]
    start, end = (record.start + round(seconds * SECOND) for seconds in arguments.stretch)
    windows.append(Window.cut(job, catalog, [record], start, end))
    version = Models(arguments.replayed).in_use()
    order = Order(job, arguments.replayed, version, witnesses(catalog), windows, arguments.frequency)
    frequency, found = order.carry_out()
    report_pairs(pairs, found[:-1])
    imaged = report_stretch(truth, catalog, windows[-1], found[-1])
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(f"Up to {frequency:.0f} Hz, in {time.process_time():.0f} CPU s and {peak:.1f} GB")
    if arguments.plot:
        plot(imaged, arguments.plot)


if __name__ == "__main__":
    main()
