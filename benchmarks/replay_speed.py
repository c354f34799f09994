"""Replays a job beside ObsPy's coincidence trigger: speed, memory, events found, and compiling at start.

    python benchmarks/replay_speed.py ../shared/jobs/shale [--job job-known.toml]

The trigger gets the samples from memory, and its best setting is chosen with the truth in hand. It only
detects; the replay also reads, picks, splits, locates, sizes and stores.
"""

import argparse
import csv
import os
import resource
import subprocess
import sys
import time
from datetime import datetime
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from obspy import Stream, Trace, UTCDateTime
from obspy.signal.trigger import coincidence_trigger
from scipy.optimize import linear_sum_assignment

from fracwatch.core.store import Catalog
from fracwatch.core.survey import Job, load_job
from fracwatch.processing.scales import derive_scales
from fracwatch.replay.archive import Archive
from fracwatch.replay.run import replay

SETTINGS = list(product((0.005, 0.01, 0.02), (2.0, 3.0, 4.0), (0.1, 0.2, 0.3)))  # STA (s), on, share
LONG_WINDOW = 0.2  # s
TRIGGER_LAG, ORIGIN_LAG = (0.0, 0.35), (-0.04, 0.04)  # s after a true origin that count as finding it


def found(truth: np.ndarray, times: list[float], allowed: tuple[float, float]) -> tuple[int, int]:
    """How many true events pair off with the times, and how many times are left over."""
    lag = np.array(times)[None] - truth[:, None]
    fits = (lag >= allowed[0]) & (lag <= allowed[1])
    paired = int(fits[linear_sum_assignment(fits, maximize=True)].sum())
    return paired, len(times) - paired


def ours(job: Job, records: Path, out: Path) -> tuple[float, list[float]]:
    """Seconds from the first block to the stored catalogue, at best of three, and the origin times."""
    spans = []
    for attempt in range(3):
        ticks: list[float] = []
        replay(job, [records], out / str(attempt), progress=lambda *_, t=ticks: t.append(time.perf_counter()))
        spans.append(time.perf_counter() - ticks[0])
    return min(spans), [event.origin_time / 1e9 for event in Catalog(out / "0").events()]


def peer(job: Job, archive: Archive, truth: np.ndarray) -> tuple[float, list[float]]:
    """The same for the trigger's best setting."""
    stream = Stream()
    for block in archive.blocks(60):
        for channel, samples in zip(block.channels, block.samples, strict=True):
            header = {
                "station": channel,
                "sampling_rate": block.rate,
                "starttime": UTCDateTime(ns=block.start),
            }
            stream += Trace(np.nan_to_num(samples).astype(float), header)
    low, high = derive_scales(job, stream.merge(fill_value=0)[0].stats.sampling_rate).band
    runs = []
    for short, on, share in SETTINGS:
        start = time.perf_counter()
        filtered = stream.copy().detrend("demean").filter("bandpass", freqmin=low, freqmax=high)
        triggers = coincidence_trigger(
            "recstalta", on, 1.2, filtered, share * len(stream), sta=short, lta=LONG_WINDOW
        )
        runs.append((time.perf_counter() - start, [trigger["time"].timestamp for trigger in triggers]))
    return max(runs, key=lambda run: np.subtract(*found(truth, run[1], TRIGGER_LAG)))


def command(job: Path, records: Path, out: Path) -> tuple[float, int]:
    """The whole command's seconds, and how many kernels it had to compile."""
    start = time.perf_counter()
    result = subprocess.run(
        [Path(sys.executable).with_name("fracwatch"), "replay", job, records, "--out", out],
        env=os.environ | {"NUMBA_DEBUG_CACHE": "1"},
        capture_output=True,
        text=True,
        check=True,
    )
    if "data loaded" not in result.stdout:
        raise RuntimeError("numba did not report on its cache")
    return time.perf_counter() - start, result.stdout.count("data saved")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path, help="holds the job file, records/ and truth/events.csv")
    parser.add_argument("--job", default="job-known.toml")
    arguments = parser.parse_args()
    path, records = arguments.folder / arguments.job, arguments.folder / "records"
    rows = csv.DictReader((arguments.folder / "truth/events.csv").read_text().splitlines())
    truth = np.array([datetime.fromisoformat(row["origin_time"]).timestamp() for row in rows])
    job, archive = load_job(path), Archive([records])
    length = (archive.end - archive.start) / 1e9
    with TemporaryDirectory() as scratch:
        seconds, origins = ours(job, records, Path(scratch))
        whole, compiled = command(path, records, Path(scratch) / "command")
    megabytes = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024
    peer_seconds, triggers = peer(job, archive, truth)
    print(f"| | Times real time | Found, of {len(truth)} | False or repeated |\n|---|---|---|---|")
    for name, spent, (paired, left) in (
        ("fracwatch", seconds, found(truth, origins, ORIGIN_LAG)),
        ("ObsPy's coincidence trigger", peer_seconds, found(truth, triggers, TRIGGER_LAG)),
    ):
        print(f"| {name} | {length / spent:.1f} | {paired} | {left} |")
    print(f"\nThe replay takes {seconds / peer_seconds:.1f} times as long as the trigger.")
    print(f"The command, start-up included: {whole:.1f} s, {megabytes:.0f} MB, {compiled} kernels compiled.")


if __name__ == "__main__":
    main()
