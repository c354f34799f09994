"""Which stage an event belongs to, and where in the well that stage is."""

from dataclasses import dataclass

import numpy as np

from ...core.arrays import FloatArray, IntArray
from ...core.survey import Job, Stage
from ..boreholes import nearest_on
from ..cloud import EventTable, origin_times, positions
from .figures import Reference

SHORTEST_LATERAL = 5.0  # m in plan, between a stage's ends; a shorter one has no direction


@dataclass(frozen=True)
class Lateral:
    """The stretch of well from which a stage's fractures grow."""

    middle: FloatArray
    heading: FloatArray | None  # a level unit vector along it
    reference: Reference


def assign_stages(job: Job, events: EventTable) -> IntArray:
    """For each row, the index of its stage among those of `summarise_stages`; -1 outside every stage."""
    return stage_indices(job.stages, origin_times(events), positions(events))


def stage_indices(stages: tuple[Stage, ...], time: IntArray, position: FloatArray) -> IntArray:
    """Of stages that are pumped at once, the one with the nearest perforations takes an event."""
    index, nearest = np.full(len(time), -1 if stages else 0), np.full(len(time), np.inf)
    for number, stage in enumerate(stages):
        rows = np.flatnonzero((stage.start <= time) & (time < stage.end))
        distance = np.full(len(rows), np.inf)
        for perforation in stage.perforations:
            distance = np.fmin(distance, np.linalg.norm(position[rows] - perforation, axis=1))
        takes = distance <= nearest[rows]
        index[rows[takes]], nearest[rows[takes]] = number, distance[takes]
    return index


def find_lateral(job: Job, stage: Stage, position: FloatArray) -> Lateral | None:
    """By the perforations; else by the well beside the events, the shots among them, or their median."""
    if stage.perforations:
        return _through(np.array(stage.perforations, float), "perforations")
    if not len(position):
        return None
    median = np.median(position, axis=0)
    named = [well for well in job.wells if well.name == stage.well]
    if wells := named or [well for well in job.wells if well.role == "treatment"]:
        well = min(wells, key=lambda well: float(np.linalg.norm(nearest_on(well, median) - median)))
        around = median + SHORTEST_LATERAL * np.vstack([np.eye(3), -np.eye(3)])
        return _through(nearest_on(well, around), "well")
    # A shot far from the events was fired in another stage, or in another well to orient the tools.
    reach = np.quantile(np.linalg.norm(position - median, axis=1), 0.9)
    if shots := [shot.position for shot in job.shots if np.linalg.norm(shot.position - median) <= reach]:
        return _through(np.array(shots, float), "shots")
    return Lateral(median, None, "events")


def _through(points: FloatArray, reference: Reference) -> Lateral:
    middle = points.mean(axis=0)
    level = (points - middle) * [1, 1, 0]
    heading = np.linalg.svd(level, full_matrices=False)[2][0]
    return Lateral(middle, heading if np.ptp(level @ heading) >= SHORTEST_LATERAL else None, reference)
