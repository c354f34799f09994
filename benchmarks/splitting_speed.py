"""Times the splitting search against SWSPy's, on the same windows and grid, one thread each.

    python -m venv PEER && PEER/bin/pip install swspy
    python benchmarks/splitting_speed.py PEER/bin/python

SWSPy runs in its own interpreter, which is handed this same file. Only its compiled grid search is
timed; ours is timed through the public function, with its checks, errors and grade.
"""

import argparse
import json
import os
import subprocess
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np

ANGLE_STEP = 2.0  # degrees
PHI = 54.0
# Rate (Hz), dominant frequency (Hz), delay, longest delay and window length (s).
CASES = {
    "downhole": (2000.0, 140.0, 0.012, 0.03, 0.08),
    "icequake": (1000.0, 40.0, 0.044, 0.1, 0.3),
    "teleseism": (40.0, 0.15, 1.5, 4.0, 20.0),
}


def record(rate: float, frequency: float, delay: float, length: float) -> tuple[np.ndarray, np.ndarray]:
    """A split Ricker in noise, in the middle of a record three windows long."""
    times = np.arange(round(3 * length * rate)) / rate - 1.5 * length
    x = np.pi * frequency * (times + np.array([[delay], [-delay]]) / 2)
    fast, slow = (1 - 2 * x**2) * np.exp(-(x**2))
    motion = (fast + 0.8j * slow) * np.exp(1j * np.radians(PHI))
    q, t = np.array([motion.real, motion.imag]) + np.random.default_rng(0).normal(0, 0.02, (2, len(times)))
    return q, t


def best_time(call: Callable[[], Any], repeats: int) -> tuple[float, Any]:
    """The least processor time of several calls, after one that compiles; and what the call gave."""
    result, times = call(), []
    for _ in range(repeats):
        start = time.process_time()
        call()
        times.append(time.process_time() - start)
    return min(times), result


def ours(rate: float, frequency: float, delay: float, longest: float, length: float) -> list[float]:
    from fracwatch.processing.splitting import measure_splitting

    q, t = record(rate, frequency, delay, length)
    seconds, found = best_time(
        lambda: measure_splitting(q, t, rate, longest, window=(length, 2 * length)), 200
    )
    return [seconds, found.phi, found.delay]


def theirs(rate: float, frequency: float, delay: float, longest: float, length: float) -> list[float]:
    from swspy.splitting.split import _phi_dt_grid_search

    q, t = record(rate, frequency, delay, length)
    starts, stops = np.array([round(length * rate)]), np.array([round(2 * length * rate) + 1])
    lags, angles = round(longest * rate) + 1, round(180 / ANGLE_STEP)
    grids = np.zeros((2, 1, lags, angles))
    seconds, _ = best_time(
        lambda: _phi_dt_grid_search(q, t, starts, stops, lags, angles, 1, rate, ANGLE_STEP, *grids), 5
    )
    lag, angle = np.unravel_index(np.argmin(grids[0, 0]), (lags, angles))
    # Its grid turns the other way, from 90°.
    return [seconds, float(90 - angle * ANGLE_STEP) % 180, float(lag / rate)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("python", nargs="?", default=sys.executable, help="an interpreter that has SWSPy")
    parser.add_argument("--peer", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.peer:
        print(json.dumps({name: theirs(*case) for name, case in CASES.items()}))
        return
    one_thread = {**os.environ, "NUMBA_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    peer = subprocess.run(
        [arguments.python, __file__, "--peer"], env=one_thread, capture_output=True, text=True, check=False
    )
    if peer.returncode:
        sys.exit(f"SWSPy did not run in {arguments.python}; see --help.\n{peer.stderr}")
    for name, (peer_seconds, peer_phi, peer_delay) in json.loads(peer.stdout.splitlines()[-1]).items():
        seconds, phi, delay = ours(*CASES[name])
        print(
            f"{name:10} fracwatch {1e3 * seconds:.3f} ms ({phi:.1f}°, {delay:.4g} s)   "
            f"SWSPy {1e3 * peer_seconds:.1f} ms ({peer_phi:.0f}°, {peer_delay:.4g} s)   "
            f"ratio {peer_seconds / seconds:.0f}"
        )


if __name__ == "__main__":
    main()
