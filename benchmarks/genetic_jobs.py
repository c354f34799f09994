"""Calibrates on the picks that `fracwatch replay` made in a wrong model, and compares with the truth.

Each round calibrates on the catalogue as it stands, judges the result, and picks and locates every event
again. "Clear" events have a shear signal-to-noise ratio of 8 or more.
"""

import argparse
import csv
import time
from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np

from fracwatch.core.earth import LayeredModel
from fracwatch.core.store import Catalog, Event
from fracwatch.core.survey import load_job
from fracwatch.core.times import SECOND
from fracwatch.inversion.calibration import Resolution, calibrate_genetic, choose_events, judge
from fracwatch.processing.pipeline import Pipeline

CLEAR_SNR = 8.0
PAIRING = 0.04  # s between a true origin and the one that was found
CHI_SQUARED_90 = 6.251


def accuracy(events: Sequence[Event], truth: Path, one_well: bool) -> str:
    with truth.open() as file:
        rows = [row for row in csv.DictReader(file) if row["kind"] == "event"]
    origins = np.array([event.origin_time / SECOND for event in events])
    clear, inside = [], []
    for row in rows:
        lags = np.abs(origins - datetime.fromisoformat(row["origin_time"]).timestamp())
        if lags.min() > PAIRING:
            continue
        event = events[lags.argmin()]
        error = np.subtract(event.position, [float(row[axis]) for axis in "xyz"])
        covariance = np.array(event.covariance)[[[0, 1, 2], [1, 3, 4], [2, 4, 5]]]
        inside.append(error @ np.linalg.solve(covariance, error) <= CHI_SQUARED_90)
        if float(row["snr_s_A" if one_well else "snr_s"]) >= CLEAR_SNR:
            clear.append(np.linalg.norm(error))
    return f"clear events {np.median(clear):.1f} m off, {np.mean(inside):.0%} of all inside the 90% ellipsoid"


def worst(report: Resolution, truth: LayeredModel) -> float:
    fields = (name.removeprefix("layer").split(".") for name in report.parameters)
    true = np.array([getattr(truth.layers[int(number) - 1], field) for number, field in fields])
    return float(np.abs((report.values - true) / report.sigmas).max())


def relocate(
    catalog: Catalog,
    events: Sequence[Event],
    model: LayeredModel,
    samples: Sequence[LayeredModel],
    pick: bool,
) -> list[Event]:
    """The events in another model, with the tools as the shots oriented them."""
    job, solved = catalog.job(), catalog.orientations()
    stations = [
        replace(station, channels=solved[station.name].channels) if station.name in solved else station
        for station in job.stations
    ]
    rate = catalog.waveforms(events[0].event_id).rate
    pipeline = Pipeline(replace(job, stations=tuple(stations)), rate, catalog.waveforms)
    pipeline.adopt(pipeline.lens(2, model, samples))
    return [pipeline.relocate(event, catalog.waveforms(event.event_id) if pick else None) for event in events]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out", type=Path, help="the output folder of the replay")
    parser.add_argument("job", type=Path, help="the folder that holds truth/ and job-known.toml")
    parser.add_argument("--symmetry", default="vti")
    parser.add_argument("--events", type=int, default=66, help="to choose; a quarter of them are held out")
    parser.add_argument("--rounds", type=int, default=1)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    catalog, truth = Catalog(options.out), options.job / "truth" / "events.csv"
    true_model = load_job(options.job / "job-known.toml").model
    job, events = catalog.job(), catalog.events()
    model, one_well = job.model, len({station.well for station in job.stations}) == 1
    print("As replayed:", accuracy(events, truth, one_well))
    for _ in range(options.rounds):
        choice = choose_events(events, options.events)
        begun = time.process_time()
        result = calibrate_genetic(job, job.model, choice.fitting, options.symmetry, seed=options.seed)
        seconds = time.process_time() - begun
        print(f"\n{result.scores['events']} events and {result.scores['shots']} shots in {seconds:.1f} s")
        if options.symmetry == "vti":
            print(f"The worst parameter is {worst(result.resolution, true_model):.1f} standard errors off")
        verdict = judge(job, model, result.model, choice.held_out, choice.shots)
        print("Adopted:" if verdict.adopt else "Rejected:", verdict.reason)
        if not verdict.adopt:
            break
        model = result.model
        same_picks = relocate(catalog, events, model, result.samples, pick=False)
        print("  located again:", accuracy(same_picks, truth, one_well))
        events = relocate(catalog, events, model, result.samples, pick=True)
        print("  picked again: ", accuracy(events, truth, one_well), flush=True)


if __name__ == "__main__":
    main()
