"""`refine` on jobs/shale, replayed from its logs' model with calibration: time, misfit and location error.

    python benchmarks/fwi_job.py FOLDER [--minutes 15] [--cores 2] [--job job.toml]

The replay is made once and kept in the folder; each refinement works on a copy. If the new version is
rejected, it is taken into use all the same, to show what the check has kept out.
"""

import argparse
import json
import resource
import shutil
import subprocess
import sys
import time
from pathlib import Path

from fracwatch.core.store import Models

SHARED = Path(__file__).resolve().parents[2] / "shared"
SHALE = SHARED / "jobs" / "shale"


def fracwatch(*arguments: object) -> None:
    subprocess.run([Path(sys.executable).with_name("fracwatch"), *map(str, arguments)], check=True)


def score(title: str, out: Path) -> None:
    fracwatch("export", out, "-o", table := out.with_suffix(".csv"))
    scores = json.loads(subprocess.check_output([sys.executable, SHARED / "score.py", table, SHALE]))
    print(f"{title}: {scores}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--minutes", type=float, default=15)
    parser.add_argument("--cores", type=int, default=2)
    parser.add_argument("--job", default="job.toml")
    options = parser.parse_args()
    job, out = SHALE / options.job, options.folder / "refined"
    if not (replayed := options.folder / job.stem).exists():
        fracwatch("replay", job, SHALE / "records", "--out", replayed, "--batch")
    shutil.rmtree(out, ignore_errors=True)
    shutil.copytree(replayed, out)
    score("before", out)
    began, before = time.monotonic(), resource.getrusage(resource.RUSAGE_CHILDREN)
    fracwatch("refine", job, "--out", out, "--minutes", options.minutes, "--cores", options.cores)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    spent = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    print(f"{time.monotonic() - began:.0f} s, {spent:.0f} CPU s, {after.ru_maxrss / 1e6:.2f} GB")
    score("after", out)
    if (version := Models(out).versions()[-1]).status == "rejected":
        fracwatch("models", out, "--use", version.version)
        score("had it been adopted", out)


if __name__ == "__main__":
    main()
