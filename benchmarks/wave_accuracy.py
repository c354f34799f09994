"""Compares `fracwatch simulate --solver waves` with the exact seismograms, through the installed command.

    python benchmarks/wave_accuracy.py [--sources N]

The command writes velocity, so the exact displacement is differentiated. Nothing is scaled or shifted.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from dataclasses import astuple
from pathlib import Path

import numpy as np
import obspy
from wave_cases import Case, load_case, misfit

ALLOWED = {"uniform": 0.03, "five-layers": 0.03, "bakken": 0.05}
EAST_NORTH_DOWN = ((90, 0), (0, 0), (0, 90))  # azimuth and dip


def write_table(path: Path, header: str, rows: list[tuple]) -> None:
    path.write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]))


def simulated(case: Case, count: int, folder: Path) -> np.ndarray:
    """The first `count` sources, a second apart in one record, shaped as `case.exact`."""
    (folder / "job.toml").write_text('name = "exact"\nreceivers = "receivers.csv"\nmodel = "model.csv"\n')
    layers = [astuple(layer)[:7] for layer in case.model.layers]
    write_table(folder / "model.csv", "top,vp0,vs0,epsilon,delta,gamma,rho", layers)
    channels = [
        (f"W{x:.0f}", f"S{level}", 3 * level + n + 1, x, y, z, *axis)
        for level, (x, y, z) in enumerate(case.receivers)
        for n, axis in enumerate(EAST_NORTH_DOWN)
    ]
    write_table(folder / "receivers.csv", "well,station,channel,x,y,z,azimuth,dip", channels)
    sources = [(f"2025-03-11T14:20:{n:02d}.03Z", *case.positions[n], *case.tensors[n]) for n in range(count)]
    write_table(folder / "sources.csv", "origin_time,x,y,z,mxx,myy,mzz,mxy,mxz,myz", sources)

    command = [Path(sys.executable).with_name("fracwatch"), "simulate", "job.toml", "--sources=sources.csv"]
    command += ["--solver=waves", "--ricker=60", "--start=2025-03-11T14:20:00Z", f"--seconds={count}"]
    subprocess.run([*command, "--rate=1000", "-o", "out.mseed"], cwd=folder, check=True)
    traces = sorted(obspy.read(folder / "out.mseed"), key=lambda trace: int(trace.stats.station))
    record = np.array([trace.data for trace in traces]).reshape(len(case.receivers), 3, count, -1)
    return np.moveaxis(record, 2, 0)[..., : len(case.moment)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sources", type=int, default=30, help="how many of each file's sources to run")
    most, passed = parser.parse_args().sources, True
    for name, allowed in ALLOWED.items():
        case = load_case(name)
        count, began = min(most, len(case.positions)), time.perf_counter()
        with tempfile.TemporaryDirectory() as folder:
            found = simulated(case, count, Path(folder))
        turns = 2j * np.pi * np.fft.rfftfreq(len(case.moment), case.interval)
        exact = np.fft.irfft(np.fft.rfft(case.exact[:count]) * turns)
        print(
            f"{name}: misfit {misfit(found, exact):.2%} (allowed {allowed:.0%}), worst of {count} "
            f"sources {max(map(misfit, found, exact)):.2%}, {time.perf_counter() - began:.0f} s"
        )
        passed &= misfit(found, exact) <= allowed
    sys.exit(not passed)


if __name__ == "__main__":
    main()
