"""The moment tensors in output folders against a synthetic job's true ones.

    python benchmarks/tensor_angles.py ../shared/jobs/shale/truth/events.csv OUT...

Clear events have a shear-wave signal-to-noise ratio of 8 or more in the truth. Angles are between tensors as
vectors of nine numbers, so a wrong sign is 180° off. In the last median, a missing tensor counts as that.
"""

import argparse
from pathlib import Path

import numpy as np
import pyarrow.csv

from fracwatch.core.earth.mechanism import angle_between
from fracwatch.core.store import Catalog
from fracwatch.core.store.schemas import COMPONENTS
from fracwatch.core.times import SECOND, from_datetime

CLEAR_SNR = 8
SAME_TIME = 0.04 * SECOND


def row_of(out: Path, clear: list[dict]) -> str:
    events, angles, sigmas = Catalog(out).events(), [], []
    for true in clear:
        time = from_datetime(true["origin_time"])
        event = min(events, key=lambda event, time=time: abs(event.origin_time - time))
        if abs(event.origin_time - time) <= SAME_TIME and event.tensor:
            angles.append(angle_between(event.tensor.components, [true[name] for name in COMPONENTS]))
            sigmas.append(event.tensor.sigma)
    cells = [out.name, f"{len(angles)} of {len(clear)}"]
    if angles:
        of_all = np.median(angles + [180] * (len(clear) - len(angles)))
        cells += [f"{value:.1f}°" for value in (*np.percentile(angles, [50, 90]), of_all)]
        cells += [str(sum(angle > 90 for angle in angles)), f"{np.mean(angles < 2 * np.array(sigmas)):.0%}"]
    return f"| {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("truth", type=Path)
    parser.add_argument("out", type=Path, nargs="+")
    arguments = parser.parse_args()
    truth = pyarrow.csv.read_csv(arguments.truth).to_pylist()
    clear = [row for row in truth if row["kind"] != "shot" and row["snr_s"] >= CLEAR_SNR]
    print("| Folder | With a tensor | Median | 90% | Median of all | Over 90° | Within 2 sigma |")
    print("|---" * 7 + "|")
    for out in arguments.out:
        print(row_of(out, clear))


if __name__ == "__main__":
    main()
