"""The joint inversions of Yuan (2016, sections 2.4 and 2.5), each from an isotropic start.

Picks that are made here come from the rays that the inversion uses. So exact ones test the search alone,
and those rounded to the thesis's samples of 0.5 ms are the nearer match for its picks on waveforms.
"""

import argparse
import time
from dataclasses import replace

import numpy as np
import yuan_joint_job as yuan
from yuan_joint_job import JOB, TABLE_2_1, Picked

from fracwatch.core.earth import Layer, LayeredModel
from fracwatch.core.survey import Job
from fracwatch.inversion.calibration import Calibration, calibrate_genetic, calibrate_quick
from fracwatch.inversion.calibration.parameters import Bounds
from fracwatch.processing.location.events import locate_picks

SAMPLE = 500_000  # ns
INTERFACE = 820.0  # m; our choice, among the events, as the thesis's text gives none
TABLE_2_2 = LayeredModel(
    (
        Layer(0.0, 4600.0, 2600.0),
        yuan.layer_of(INTERFACE, (19.8, 25.8, 20.7, 7.2, 8.1, 6.5, 9.1, 9.0, 8.6), 90.0, 0.0),
    )
)
ANISOTROPY = ("epsilon", "delta", "gamma", "epsilon1", "delta1", "gamma1", "delta3")
FOUND = 1.2  # times the 2 that noise alone leaves of the objective


def invert(
    picked: Picked, job: Job = JOB, symmetry: str = "orthorhombic", bounds: Bounds | None = None
) -> Calibration:
    return calibrate_genetic(job, job.model, locate_picks(job, picked), symmetry, seed=0, bounds=bounds)


def rounded(picked: Picked) -> Picked:
    return {
        name: [replace(pick, time=SAMPLE * round(pick.time / SAMPLE)) for pick in picks]
        for name, picks in picked.items()
    }


def measures(result: Calibration) -> tuple[float, ...]:
    found, truth = result.model.layers[0], TABLE_2_1.layers[0]
    turn, tilt = yuan.azimuth_error(found, truth), abs(abs(found.dip) - truth.dip)
    singular = result.resolution.singular_values
    stiffness = 100 * yuan.stiffness_error(found, truth)
    return yuan.mean_miss(result), turn, tilt, stiffness, singular[0] / singular[-1]


def show(label: str, values: tuple[float, ...]) -> None:
    text = "{:.2f} m, azimuth {:.2f}°, dip {:.2f}°, worst stiffness {:.2f}%, condition number {:.0f}"
    print(f"{label:<34}", text.format(*values), flush=True)


def uniform(draws: int) -> None:
    """Table 2.1, and the same picks in a VTI model."""
    events, exact = yuan.given_events(), yuan.made_picks(TABLE_2_1)
    by_seed = [calibrate_genetic(JOB, JOB.model, events, "orthorhombic", seed=seed) for seed in range(draws)]
    show(f"The job's picks, worst of {draws} seeds", np.max([measures(each) for each in by_seed], axis=0))
    show("Exact picks", measures(invert(exact)))
    show("Picks rounded to samples", measures(invert(rounded(exact))))
    vti = calibrate_genetic(JOB, JOB.model, events, "vti", seed=0)
    growth = vti.scores["objective"] / by_seed[0].scores["objective"]
    print(f"The job's picks, taken as VTI: {yuan.mean_miss(vti):.1f} m, {growth:.1f} times the objective")


def splitting(draws: int) -> None:
    """What the slow wave and the fast direction add, as means over the same draws of noise."""
    noisy = [yuan.made_picks(TABLE_2_1, np.random.default_rng(seed)) for seed in range(draws)]
    for label, sets in (
        ("P and S1", [yuan.without(picked, slow=True) for picked in noisy]),
        ("P, S1 and S2", [yuan.without(picked) for picked in noisy]),
        ("P, S1, S2 and fast directions", noisy),
    ):
        show(label, np.mean([measures(invert(picked)) for picked in sets], axis=0))


def layers(draws: int) -> None:
    """Table 2.2. As there, the upper layer is known to be isotropic, and the lower one's axes are known."""
    job, exact = yuan.layered_job((0.0, INTERFACE)), yuan.made_picks(TABLE_2_2)
    bounds = {f"layer1.{name}": (0.0, 0.0) for name in ANISOTROPY} | {"azimuth": (90, 90), "dip": (0, 0)}
    noisy = [yuan.made_picks(TABLE_2_2, np.random.default_rng(seed)) for seed in range(draws)]
    for label, sets in (("exact", [exact]), ("rounded", [rounded(exact)]), ("noisy, mean", noisy)):
        rows = []
        for result in (invert(picked, job, bounds=bounds) for picked in sets):
            (east, north, down), (upper, lower) = yuan.location_errors(result).T, result.model.layers
            speeds = abs(upper.vp0 - TABLE_2_2.layers[0].vp0), abs(upper.vs0 - TABLE_2_2.layers[0].vs0)
            stiffness = 100 * yuan.stiffness_error(lower, TABLE_2_2.layers[1])
            rows.append((np.hypot(east, north).mean(), np.abs(down).mean(), stiffness, *speeds))
        text = "{:.2f} m across, {:.2f} m in depth, worst stiffness {:.2f}%, vp {:.0f} and vs {:.0f} m/s"
        print(f"Two layers, {label}:", text.format(*np.mean(rows, axis=0)), flush=True)


def rocks(draws: int) -> None:
    """How often each search finds the deepest valley, in random tilted orthorhombic rocks."""
    lower = (4140, 2430, 0, -0.05, 0, 2500, 0, -0.05, 0, -0.1, 0, 0)  # the fields of `Layer`, after its top
    upper = (4830, 2835, 0.25, 0.2, 0.2, 2500, 0.3, 0.25, 0.25, 0.15, 360, 30)
    jobs = []
    for rng in map(np.random.default_rng, range(2 * draws)):
        truth = LayeredModel((Layer(0.0, *rng.uniform(lower, upper).tolist()),))
        jobs.append(locate_picks(JOB, yuan.made_picks(truth, rng)))
    for search, options in ((calibrate_quick, {}), (calibrate_genetic, {"seed": 0})):
        begun = time.process_time()
        results = [search(JOB, JOB.model, events, "orthorhombic", **options) for events in jobs]
        found = sum(result.scores["objective"] < 2 * FOUND for result in results)
        seconds, worst = (time.process_time() - begun) / len(jobs), max(map(yuan.mean_miss, results))
        print(f"{search.__name__}: fits {found} of {len(jobs)}, at worst {worst:.1f} m, {seconds:.1f} s each")


def main() -> None:
    parts = {part.__name__: part for part in (uniform, splitting, layers, rocks)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts)
    parser.add_argument("--draws", type=int, default=8)
    options = parser.parse_args()
    for name in [options.only] if options.only else parts:
        parts[name](options.draws)


if __name__ == "__main__":
    main()
