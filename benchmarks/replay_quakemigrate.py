"""Detects and locates the Rutford icequakes beside QuakeMigrate, on the same grid and the same one core.

    python benchmarks/replay_quakemigrate.py ../shared/field/rutford [--seconds S] [--peer PYTHON]

Each tool is timed as a whole process: start-up, tables, reading, detecting, locating and storing. Compiling
is left out for both: QuakeMigrate's is done when it is installed, and ours by a replay beforehand.

QuakeMigrate has its published settings, but for three that spare it work. It locates on the detector's grid,
and not on one twice as fine. It writes no waveforms. It scans `--step` seconds at a time, and not 30, which
would take 10 GB (10 were slower than 2.5). Its records are mirrored at both ends, as it cannot scan to edges.
"""

import argparse
import csv
import json
import os
import resource
import shutil
import subprocess
import sys
import time
from datetime import datetime
from itertools import compress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
import obspy
from scipy.optimize import linear_sum_assignment

from fracwatch.core.survey import Job, load_job
from fracwatch.processing.scales import derive_scales

MIRRORED = 20.0  # s at each end
SAME_TIME = 0.15  # s between two origins of one event, as the scorer has it


class Cost(NamedTuple):
    cpu: float  # s
    wall: float  # s


def timed(*command: str | Path) -> Cost:
    before, start = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
    subprocess.run(command, stdout=subprocess.DEVNULL, check=True)
    after, wall = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter() - start
    return Cost(after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime, wall)


def beginning(folder: Path, seconds: float, out: Path) -> Path:
    """A folder like the given one, with only the first seconds of its records and its reference."""
    for part in ("records", "truth"):
        (out / part).mkdir(parents=True)
    for table in (folder / "job.toml", *folder.glob("*.csv")):
        shutil.copyfile(table, out / table.name)
    records = obspy.read(folder / "records/*")
    end = records[0].stats.starttime + seconds
    for trace in records.trim(endtime=end - records[0].stats.delta):
        trace.write(out / f"records/{trace.id}.mseed")
    header, *rows = (folder / "truth/events.csv").read_text().splitlines()
    kept = compress(rows, origins(folder / "truth/events.csv") < end.timestamp)
    (out / "truth/events.csv").write_text("\n".join([header, *kept]))
    return out


def ours(folder: Path, out: Path) -> Cost:
    program = Path(sys.executable).with_name("fracwatch")
    for name in ("compiling", "timed"):
        cost = timed(program, "replay", folder / "job.toml", folder / "records", "--out", out / name)
    timed(program, "export", out / "timed", "-o", out / "events.csv")
    return cost


def node_counts(job: Job, rate: float) -> list[int]:
    """Along x, y and z, of the grid that our detector searches."""
    spacing = derive_scales(job, rate).spacing
    return [int(side / spacing) + 2 for side in np.subtract(job.volume.upper, job.volume.lower)]


def write_case(folder: Path, out: Path, step: float) -> dict:
    """The job and its records as the peer takes them."""
    job, records = load_job(folder / "job.toml"), obspy.read(folder / "records/*").merge()
    (ice,), first = job.model.layers, records[0].stats
    case = {
        "stations": {station.name: list(station.position) for station in job.stations},
        "speeds": [ice.vp0, ice.vs0],
        "lower": list(job.volume.lower),
        "upper": list(job.volume.upper),
        "nodes": node_counts(job, first.sampling_rate),
        "span": [str(first.starttime), str(first.endtime)],
        "step": step,
        "records": str(out / "records"),
    }
    (out / "records").mkdir(parents=True)
    for trace in records:
        trace.data = np.pad(trace.data, round(MIRRORED * trace.stats.sampling_rate), "reflect")
        trace.stats.starttime -= MIRRORED
        trace.write(out / f"records/{trace.id}.mseed")
    (out / "case.json").write_text(json.dumps(case))
    return case


def score(scorer: Path, events: Path, folder: Path) -> dict:
    return json.loads(subprocess.check_output([sys.executable, scorer, events, folder]))


def origins(table: Path) -> np.ndarray:
    rows = csv.DictReader(table.read_text().splitlines())
    return np.array([datetime.fromisoformat(row["origin_time"]).timestamp() for row in rows])


def pair(times: np.ndarray, others: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The indices of those that pair off one to one."""
    near = np.abs(times[:, None] - others) <= SAME_TIME
    rows, columns = linear_sum_assignment(near, maximize=True)
    return rows[near[rows, columns]], columns[near[rows, columns]]


def report(scorer: Path, folder: Path, out: Path, costs: dict[str, Cost]) -> None:
    print("| | CPU s | Wall s | Recall | Of clear events | Unpaired | Epicentres' median distance |")
    print("|---|---|---|---|---|---|---|")
    reference, unpaired = origins(folder / "truth/events.csv"), []
    for name, cost in costs.items():
        events = out / name / "events.csv"
        got, times = score(scorer, events, folder), origins(events)
        unpaired.append(np.delete(times, pair(times, reference)[0]))
        print(
            f"| {name} | {cost.cpu:.1f} | {cost.wall:.1f} | {got['recall']:.1%} | {got['recall_clear']:.1%} "
            f"| {got['unpaired']} | {got['epicentre_clear_median_m']:.0f} m |"
        )
    cpu, wall = np.divide(costs["QuakeMigrate"], costs["fracwatch"])
    print(f"\nfracwatch is {cpu:.1f} times as fast by CPU time, and {wall:.1f} times by the clock.")
    print(f"Of the unpaired events, {len(pair(*unpaired)[0])} are in both catalogues.")
    stages = json.loads((out / "QuakeMigrate/stages.json").read_text())
    print("QuakeMigrate's CPU s:", ", ".join(f"{name} {seconds:.1f}" for name, seconds in stages.items()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path, help="holds job.toml, records/ and truth/events.csv")
    parser.add_argument("--peer", default=sys.executable, help="a Python that has QuakeMigrate")
    parser.add_argument("--step", type=float, default=2.5)
    parser.add_argument("--seconds", type=float, help="of the records, from their start; all by default")
    parser.add_argument("--keep", type=Path, help="a new folder for both tools' output")
    arguments = parser.parse_args()
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    with TemporaryDirectory() as scratch:
        out, script = arguments.keep or Path(scratch), Path(__file__).with_name("replay_quakemigrate_peer.py")
        folder, scorer = arguments.folder, arguments.folder.resolve().parents[1] / "score.py"
        if arguments.seconds:
            folder = beginning(folder, arguments.seconds, out / "beginning")
        case = write_case(folder, out / "QuakeMigrate", arguments.step)
        costs = {
            "fracwatch": ours(folder, out / "fracwatch"),
            "QuakeMigrate": timed(arguments.peer, script, out / "QuakeMigrate"),
        }
        print(f"On {' × '.join(map(str, case['nodes']))} nodes:\n")
        report(scorer, folder, out, costs)


if __name__ == "__main__":
    main()
