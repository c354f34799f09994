"""`fracwatch replay --batch` from a log model and unknown orientations, scored against the truth.

    python benchmarks/batch_jobs.py shale/job bakken/job shale/job-one-well

CPU seconds include those of the batch jobs' processes.
"""

import argparse
import json
import resource
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

SHARED = Path(__file__).resolve().parents[2] / "shared"
FRACWATCH = Path(sys.executable).with_name("fracwatch")
SCORES = ("error_clear_median_m", "error_clear_p90_m", "recall", "unpaired", "inside_90_percent_ellipsoid")


def output_of(*command: object) -> str:
    return subprocess.run(list(map(str, command)), stdout=subprocess.PIPE, text=True, check=True).stdout


def cpu_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def measure(job: Path, *options: str) -> str:
    with TemporaryDirectory() as folder:
        out, table, began = Path(folder, "out"), Path(folder, "events.csv"), cpu_seconds()
        output_of(FRACWATCH, "replay", job, job.with_name("records"), "--out", out, *options)
        seconds = cpu_seconds() - began
        output_of(FRACWATCH, "export", out, "-o", table)
        wells = ["--one-well"] if "one-well" in job.name else []
        score = json.loads(output_of(sys.executable, SHARED / "score.py", table, job.parent, *wells))
    return ", ".join([f"{seconds:.0f} CPU s", *(f"{name} {score[name]}" for name in SCORES)])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("jobs", nargs="+", help="job files under ../shared/jobs, without .toml")
    for name in parser.parse_args().jobs:
        job = SHARED / "jobs" / f"{name}.toml"
        print(f"{name}: {measure(job)}", flush=True)
        print(f"{name} --batch: {measure(job, '--batch')}", flush=True)


if __name__ == "__main__":
    main()
