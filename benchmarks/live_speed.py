"""Latency, load and memory of `fracwatch run` behind Mosquitto, with 0.25 s packets at real time.

    python benchmarks/live_speed.py shale [--batch]
    python benchmarks/live_speed.py large --minutes 30

`large` has 6 wells of 40 levels at 4 kHz and 3 events a second: 20 simulated seconds, over and over.
Latency runs from the sending of the packet that holds an event's last pick to a subscriber's receipt.
"""

import argparse
import asyncio
import math
import re
import time
from bisect import bisect_right
from collections.abc import Iterator
from dataclasses import replace
from itertools import count, islice
from pathlib import Path

import numpy as np
from live_rig import SHALE, rig, scratch, servers, stage

from fracwatch.core.store import Catalog
from fracwatch.core.survey import Block, Channel, Station, load_job, write_model, write_receivers
from fracwatch.core.times import nanoseconds
from fracwatch.daemon import Broker, feed
from fracwatch.replay.archive import Archive
from fracwatch.replay.simulation import example_job

PACKET = 0.25  # s
WELLS, LEVELS, RATE, LOOP_SECONDS = 6, 40, 4000.0, 20
SAMPLE_SECONDS = 2.0  # between looks at the daemon's metrics
SAMPLED = ("fracwatch_lag_seconds", "process_resident_memory_bytes", "fracwatch_batch_jobs_running")
STAGE_SECONDS = re.compile(r'fracwatch_stage_duration_seconds_sum\{stage="(\w+)"\} (\S+)')


def large_job(folder: Path, events_per_second: float, levels: int = LEVELS) -> tuple[Path, list[Block]]:
    """The example job's rock and events, ringed by more and longer strings."""
    example = example_job()
    stations = tuple(
        _level(well, level) for well in range(WELLS) for level in range(0, LEVELS, LEVELS // levels)
    )
    endless = (event for seed in count() for event in example_job(seed).events)
    number, random = round(events_per_second * LOOP_SECONDS), np.random.default_rng(0)
    # None comes so late that the loop's end would cut its arrivals off.
    times = (np.arange(number) + random.uniform(0, 0.6, number)) * (LOOP_SECONDS - 0.4) / number
    events = tuple(replace(next(endless), origin_time=example.start + nanoseconds(at)) for at in times)
    job = replace(example.job, stations=stations, shots=())
    write_receivers(folder / "receivers.csv", stations)
    write_model(folder / "model.csv", job.model)
    ranges = zip("xyz", job.volume.lower, job.volume.upper, strict=True)
    volume = "".join(f"{axis} = [{low}, {high}]\n" for axis, low, high in ranges)
    (path := folder / "job.toml").write_text(
        f'name = "large"\nreceivers = "receivers.csv"\nmodel = "model.csv"\n[volume]\n{volume}'
    )
    scenario = replace(example, job=job, shots=(), events=events, seconds=LOOP_SECONDS, rate=RATE)
    return path, list(scenario.blocks(PACKET))


def _level(well: int, level: int) -> Station:
    name, bearing = f"{'ABCDEF'[well]}{level + 1:02d}", 2 * math.pi * well / WELLS + 0.3
    axes = {"Z": (0.0, -90.0), "N": (0.0, 0.0), "E": (90.0, 0.0)}
    channels = tuple(Channel(f"XX.{name}..GP{code}", *axis, 5.2e7) for code, axis in axes.items())
    return Station(
        name, (320 * math.sin(bearing), 320 * math.cos(bearing), 1520 + 10 * level), name[0], channels
    )


def looped(blocks: list[Block], seconds: float) -> Iterator[Block]:
    period = nanoseconds(len(blocks) * PACKET)
    endless = (replace(block, start=block.start + turn * period) for turn in count() for block in blocks)
    return islice(endless, round(seconds / PACKET))


async def play(
    job: Path, blocks: Iterator[Block], broker: servers.Mosquitto, daemon: rig.DaemonProcess, speed: float
) -> tuple[dict[int, float], np.ndarray]:
    """When each packet was due, by its data time; and samples of time, lag, memory and running jobs."""
    due: dict[int, float] = {}
    samples = []

    def note(block: Block) -> None:
        due[block.start] = time.monotonic()

    address = Broker.from_url(broker.url)
    feeding = asyncio.create_task(feed(load_job(job), lambda _: blocks, address, speed=speed, progress=note))
    while not (await asyncio.wait([feeding], timeout=SAMPLE_SECONDS))[0]:
        _, text = await asyncio.to_thread(servers.http_get, f"{daemon.url}/metrics")
        samples.append([time.monotonic(), *(rig.total(text, name) for name in SAMPLED)])
    feeding.result()
    return due, np.array(samples)


def latencies(daemon: rig.DaemonProcess, peer: rig.Peer, due: dict[int, float]) -> np.ndarray:
    """(event, 2): when each event's first revision was heard, and how late."""
    picks, last_pick = Catalog(daemon.out).history("picks"), {}
    columns = picks["event_id"], picks["revision"], picks["time"].cast("int64")
    for name, revision, at in zip(*(column.to_pylist() for column in columns), strict=True):
        if revision == 1:
            last_pick[name] = max(at, last_pick.get(name, at))
    starts = sorted(due)
    return np.array(
        [
            (heard, heard - due[starts[bisect_right(starts, last_pick[event["event_id"]]) - 1]])
            for event, heard in zip(peer.heard["events"], peer.times["events"], strict=True)
            if event["revision"] == 1
        ]
    )


def describe(waits: np.ndarray) -> str:
    median, worst_hundredth, worst = np.percentile(waits, [50, 99, 100])
    return (
        f"{len(waits)} events, {np.mean(waits <= 1):.1%} within 1 s; "
        f"median {median:.2f} s, 99th percentile {worst_hundredth:.2f} s, worst {worst:.2f} s"
    )


def report(events: np.ndarray, samples: np.ndarray, seconds: float) -> None:
    heard, waits = events.T
    print(f"latency over {seconds:g} s: {describe(waits)}")
    if (during_jobs := np.interp(heard, samples[:, 0], samples[:, 3]) >= 0.5).any():
        print(f"while a batch job ran: {describe(waits[during_jobs])}")
    print("the first ten:", " ".join(f"{wait:.2f}" for wait in waits[:10]))
    for number, part in enumerate(np.array_split(samples, 6), 1):
        _, lag, memory, _ = part.T
        print(
            f"sixth {number}: lag at most {lag.max():.1f} s, median memory {np.median(memory) / 1e6:.0f} MB"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("job", choices=["shale", "large"])
    parser.add_argument("--minutes", type=float, default=1.0, help="of data, which repeat as needed")
    parser.add_argument("--speed", type=float, default=1.0, help="times real time")
    parser.add_argument("--events", type=float, default=3.0, help="a second, in the large job")
    parser.add_argument("--batch", action="store_true", help="let the daemon calibrate meanwhile")
    options = parser.parse_args()
    seconds = 60 * options.minutes
    with scratch() as folder:
        if options.job == "large":
            job, blocks = large_job(folder, options.events)
        else:
            job = SHALE / "job.toml"
            whole = Archive(SHALE / "records").blocks(PACKET)
            blocks = [block for block in whole if block.end - block.start > nanoseconds(PACKET / 2)]
        with stage(folder, job, options.job, "--retain", 2, batch=options.batch) as (broker, daemon, peer):
            idle = daemon.metric("process_cpu_seconds_total")
            due, samples = asyncio.run(play(job, looped(blocks, seconds), broker, daemon, options.speed))
            servers.wait_until(lambda: not peer.status["backlog"], "the backlog's end", 10 * seconds)
            _, text = servers.http_get(f"{daemon.url}/metrics")
            daemon.drain()
            peer.wait_for_state("stopped")
        report(latencies(daemon, peer, due), samples, seconds)
    load = (rig.total(text, "process_cpu_seconds_total") - idle) / seconds
    print(f"the daemon took {load:.2f} CPU s for each second of data; by the wall clock, its stages took")
    for name, spent in STAGE_SECONDS.findall(text):
        print(f"  {name:12} {float(spent) / seconds:.3f}")


if __name__ == "__main__":
    main()
