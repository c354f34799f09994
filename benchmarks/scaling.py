"""How time and memory grow at ten times the archive, the channels and the catalogue.

    python benchmarks/scaling.py [archive] [channels] [catalogue]

Each case runs in a new process, and the small case of the same run is its peer. Start-up is left out: CPU
time is counted once a first small replay has loaded the compiled code. The long archive is also split over
two workers, as a whole command, and its catalogue is compared.
"""

import argparse
import multiprocessing
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from itertools import islice
from pathlib import Path

import numpy as np
from live_rig import rig, scratch
from live_speed import LEVELS, LOOP_SECONDS, PACKET, large_job, looped

from fracwatch.core.store import Catalog, Event, Pick, Store, export
from fracwatch.core.survey import Block, load_job
from fracwatch.core.times import SECOND
from fracwatch.replay.formats import write_mseed
from fracwatch.replay.run import replay

EVENTS_PER_SECOND = 1.0
ARCHIVE_SECONDS, CATALOGUE_EVENTS = 60, 100_000  # of the small cases
PICKS, BATCH = 12, 1000  # of an event, and the events of one addition
START = 1_700_000_000 * SECOND

Costs = dict[str, float]


def in_new_process(work: Callable[..., Costs], *arguments: object) -> Costs:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result()


def cpu_seconds(work: Callable[..., object], *arguments: object) -> float:
    began = time.process_time()
    work(*arguments)
    return time.process_time() - began


def peak_megabytes() -> float:
    """Unlike `getrusage`, this does not count the parent's memory at the fork."""
    return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) / 1e3


def compare(title: str, small: Costs, large: Costs) -> None:
    for name, value in small.items():
        print(
            f"| {title}: {name} | {value:.4g} | {large[name]:.4g} | {large[name] / value:.1f} |", flush=True
        )


def write_case(folder: Path, levels: int, seconds: float) -> Path:
    folder.mkdir()
    _, blocks = large_job(folder, EVENTS_PER_SECOND, levels)
    write_mseed(folder / "first.mseed", blocks[: round(3 / PACKET)])
    stream: Iterator[Block] = looped(blocks, seconds)
    while part := list(islice(stream, round(10 / PACKET))):
        write_mseed(folder / f"records/{part[0].start}.mseed", part)
    return folder


def replayed(folder: Path) -> Costs:
    job = load_job(folder / "job.toml")
    replay(job, folder / "first.mseed", folder / "warm")
    seconds = cpu_seconds(replay, job, folder / "records", folder / "out")
    return {"events": Catalog(folder / "out").table().num_rows, "CPU s": seconds, "peak MB": peak_megabytes()}


def archive(folder: Path) -> None:
    cases = [write_case(folder / str(n), LEVELS // 10, n * ARCHIVE_SECONDS) for n in (1, 10)]
    compare("Archive", *(in_new_process(replayed, case) for case in cases))
    long, spans = cases[1], []
    command = [Path(sys.executable).with_name("fracwatch"), "replay", long / "job.toml", long / "records"]
    for name, options in (("whole", []), ("split", ["--workers", "2"])):
        began = time.perf_counter()
        subprocess.run([*command, "--out", long / name, *options], check=True, capture_output=True)
        spans.append(time.perf_counter() - began)
    if rig.contents(long / "whole") != rig.contents(long / "split"):
        sys.exit("The split replay's catalogue differs.")
    print(f"| Long archive, whole and on two workers: s | {spans[0]:.0f} | {spans[1]:.0f} | the same rows |")


def channels(folder: Path) -> None:
    cases = [write_case(folder / str(levels), levels, LOOP_SECONDS) for levels in (LEVELS // 10, LEVELS)]
    compare("Channels", *(in_new_process(replayed, case) for case in cases))


def made_up(first: int, count: int) -> list[Event]:
    """One a second."""
    places = np.random.default_rng(first).normal(0, 100, (count, 3)).tolist()
    return [
        Event(
            f"e{row:07d}",
            origin := START + row * SECOND,
            tuple(place),
            (16.0, 6.0, 2.0, 25.0, -3.0, 9.0),
            4e-4,
            tuple(Pick(f"A{level}", "P", origin + level * 1000, 1e-3) for level in range(PICKS)),
        )
        for row, place in enumerate(places, first)
    ]


def written(out: Path, events: int) -> Costs:
    with Store(out) as store:
        adding = sum(cpu_seconds(store.add, made_up(first, BATCH)) for first in range(0, events, BATCH))
        adding += cpu_seconds(store.compact)
        one = np.median([cpu_seconds(store.add, made_up(events + n, 1)) for n in range(9)])
    return {"writing, CPU s": adding, "one more event, ms": 1e3 * one, "writer's peak MB": peak_megabytes()}


def read(out: Path, events: int) -> Costs:
    catalog = Catalog(out)
    return {
        "the events table, CPU s": cpu_seconds(catalog.table),
        "the last hour with picks, CPU s": cpu_seconds(catalog.events, START + (events - 3600) * SECOND),
        "export to CSV, CPU s": cpu_seconds(export, out, out.with_suffix(".csv")),
        "reader's peak MB": peak_megabytes(),
    }


def catalogue(folder: Path) -> None:
    cases = [(folder / str(events), events) for events in (CATALOGUE_EVENTS, 10 * CATALOGUE_EVENTS)]
    compare("Catalogue", *(in_new_process(written, *case) | in_new_process(read, *case) for case in cases))


def main() -> None:
    parts = {part.__name__: part for part in (archive, channels, catalogue)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", help=", ".join(parts))
    names = parser.parse_args().parts or parts
    print("| | Small | Ten times | Ratio |\n|---|---|---|---|")
    for name in names:
        with scratch() as folder:
            parts[name](folder)


if __name__ == "__main__":
    main()
