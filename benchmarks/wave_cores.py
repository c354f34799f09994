"""Times the sources of five-layers.npz on one core and on two. It needs a quiet machine.

OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 python benchmarks/wave_cores.py
"""

import sys
import time
from concurrent.futures import ThreadPoolExecutor

from wave_cases import load_case

from fracwatch.inversion.waves import Solver, average_layers, run_each

SOURCES = 4
ROUNDS = 3
FREQUENCY = 140.0  # Hz
WANTED = 1.8


def main() -> None:
    case = load_case("five-layers")
    plan = case.plan(frequency=FREQUENCY)
    solver = Solver(plan, average_layers(case.model, plan.grid))
    sources = [case.source(index) for index in range(SOURCES)]
    solver.forward(sources[0], case.receivers)  # loads the kernels

    def seconds(cores: int) -> float:
        began, used = time.perf_counter(), time.process_time()
        with ThreadPoolExecutor(cores) as threads:
            list(run_each(lambda source: solver.forward(source, case.receivers), sources, threads))
        elapsed = time.perf_counter() - began
        busy = (time.process_time() - used) / elapsed
        print(f"{cores} at a time: {elapsed:.2f} s, with {busy:.2f} cores busy")
        return elapsed

    one, two = map(min, zip(*[(seconds(1), seconds(2)) for _ in range(ROUNDS)], strict=True))
    print(f"Two cores give {one / two:.2f} times one (wanted: {WANTED})")
    sys.exit(one / two < WANTED)


if __name__ == "__main__":
    main()
