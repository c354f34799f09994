"""QuakeMigrate's side of replay_quakemigrate.py: tables, detect, trigger and locate. Needs no fracwatch.

The settings are those that its authors published for these data (GitHub QuakeMigrate/manuscript, in
figures/icequake_example/generate_results). The grid, the stations and the span come in FOLDER/case.json.
"""

import json
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
from pyproj import Proj
from quakemigrate import QuakeScan, Trigger
from quakemigrate.io import Archive
from quakemigrate.lut import LUT, compute_traveltimes
from quakemigrate.signal.onsets import STALTAOnset

RATE = 250  # Hz
BANDS = {"P": [20, 124, 4], "S": [10, 124, 4]}  # Hz, Hz and poles
WINDOWS = {"P": [0.01, 0.25], "S": [0.05, 0.5]}  # s, short and long
MARGINAL_WINDOW, LEAST_INTERVAL = 0.06, 0.12  # s
THRESHOLD = 3.0  # of the normalised coalescence

# It takes only longitudes and latitudes, so the job's metres are put on the globe and taken off again.
PLANE = Proj(proj="tmerc", lon_0=0, lat_0=0, datum="WGS84", units="km")
GLOBE = Proj(proj="longlat", datum="WGS84")


def on_globe(position: list[float]) -> list[float]:
    east, north, depth = np.divide(position, 1000)
    return [*PLANE(east, north, inverse=True), depth]


def tables(case: dict, stations: pd.DataFrame) -> LUT:
    size, counts = np.subtract(case["upper"], case["lower"]), np.array(case["nodes"])
    grid = {
        "ll_corner": on_globe(case["lower"]),
        "ur_corner": on_globe(case["upper"]),
        "node_spacing": size / (counts - 1) / 1000 * (1 + 1e-6),  # or rounding may add a node
        "grid_proj": PLANE,
        "coord_proj": GLOBE,
    }
    vp, vs = np.divide(case["speeds"], 1000)
    lut = compute_traveltimes(grid, stations, method="homogeneous", phases=["P", "S"], vp=vp, vs=vs)
    if not np.array_equal(lut.node_count, counts):
        raise RuntimeError(f"the grid has {lut.node_count} nodes, not {counts}")
    return lut


def write_events(folder: Path) -> None:
    """In the columns of an exported table."""
    found = pd.concat(map(pd.read_csv, sorted(folder.glob("run/locate/events/*.event"))))
    east, north = PLANE(found.X.to_numpy(), found.Y.to_numpy())
    table = {"origin_time": found.DT, "x": 1000 * east, "y": 1000 * north, "z": 1000 * found.Z}
    pd.DataFrame(table).to_csv(folder / "events.csv", index=False)


def main(folder: Path) -> None:
    case = json.loads((folder / "case.json").read_text())
    rows = [(name, *on_globe(position)) for name, position in case["stations"].items()]
    stations = pd.DataFrame(rows, columns=["Name", "Longitude", "Latitude", "Elevation"])
    archive = Archive(case["records"], stations, format="*.{station}.*")
    lut, span, run = tables(case, stations), case["span"], {"run_path": folder, "run_name": "run"}

    def scan(position: str, **options: float) -> QuakeScan:
        onset = STALTAOnset(
            position=position, sampling_rate=RATE, bandpass_filters=BANDS, sta_lta_windows=WINDOWS
        )
        return QuakeScan(archive, lut, onset, threads=1, plot_event_summary=False, **run, **options)

    ticks = [time.process_time()]
    scan("classic", timestep=case["step"]).detect(*span)
    ticks.append(time.process_time())
    Trigger(
        lut,
        marginal_window=MARGINAL_WINDOW,
        min_event_interval=LEAST_INTERVAL,
        normalise_coalescence=True,
        static_threshold=THRESHOLD,
        plot_trigger_summary=False,
        **run,
    ).trigger(*span)
    ticks.append(time.process_time())
    scan("centred", marginal_window=MARGINAL_WINDOW).locate(*span)
    write_events(folder)
    ticks.append(time.process_time())
    stages = zip(("start-up and tables", "detect", "trigger", "locate"), np.diff([0, *ticks]), strict=True)
    (folder / "stages.json").write_text(json.dumps(dict(stages)))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
