"""The stage figures of an output folder, beside the same measures on a synthetic job's true positions.

python benchmarks/stage_figures.py OUT ../shared/jobs/shale/truth/events.csv
"""

import argparse
import time
from pathlib import Path

import pyarrow.csv

from fracwatch.core.store import Catalog, stored_job
from fracwatch.processing.stages import Estimate, summarise_stages

FIGURES = ("azimuth", "length", "height", "width")


def shown(figure: Estimate | None) -> str:
    return f"{figure.value:.1f} ({figure.low:.1f} to {figure.high:.1f})" if figure else "none"


def miss(name: str, found: Estimate | None, true: Estimate | None) -> str:
    if not (found and true):
        return ""
    if name == "azimuth":
        return f"{(found.value - true.value + 90) % 180 - 90:+.1f}°"
    return f"{found.value / true.value - 1:+.1%}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("out", type=Path)
    parser.add_argument("truth", type=Path)
    arguments = parser.parse_args()
    job, events = stored_job(arguments.out), Catalog(arguments.out).table()
    began = time.process_time()
    stages = summarise_stages(job, events)
    print(f"{len(events)} events took {time.process_time() - began:.2f} s of CPU.")
    for found, true in zip(stages, summarise_stages(job, pyarrow.csv.read_csv(arguments.truth)), strict=True):
        print(
            f"\n| Stage {found.name} | {found.events} events | {true.events} true | Miss |\n|---|---|---|---|"
        )
        for name in FIGURES:
            pair = getattr(found, name), getattr(true, name)
            print(f"| {name} | {shown(pair[0])} | {shown(pair[1])} | {miss(name, *pair)} |")
        print(*found.notes, sep="\n")


if __name__ == "__main__":
    main()
