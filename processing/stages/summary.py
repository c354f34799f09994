"""From a job's events to the figures of each stage."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...core.arrays import BoolArray, FloatArray
from ...core.survey import Job, Stage
from ..cloud import Cloud, EventTable
from .figures import DRAWS, StageSummary, estimate
from .membership import Lateral, find_lateral, stage_indices
from .sizes import FEWEST_COMPLETE, gutenberg_richter, moments
from .strike import strikes
from .unblurring import Profile, unblur

FEWEST_EVENTS = 20  # for a direction or an extent
WIDEST_AZIMUTH_RANGE = 60.0  # degrees
LEAST_CROSSING = 0.5  # sine of the angle between fracture and lateral, for lengths to start at the lateral
POSSIBLE_MAGNITUDES = (-10.0, 10.0)  # beyond are stand-ins for none, such as -999.25
DOWN = np.array([0.0, 0.0, 1.0])


def summarise_stages(job: Job, events: EventTable, *, seed: int = 0) -> tuple[StageSummary, ...]:
    """The figures of each of the job's stages, from a pyarrow table such as `Catalog.table("events")`.

    A job without stages is one stage, "all", once it has an event. The same events give the same figures.
    """
    cloud = Cloud.of(events)
    stages = job.stages
    if not stages and len(cloud):
        stages = (Stage("all", int(cloud.time[0]), int(cloud.time[-1]) + 1),)
    index = stage_indices(stages, cloud.time, cloud.position)
    return tuple(
        _Summariser(job, stage, cloud[np.flatnonzero(index == number)], seed).summary()
        for number, stage in enumerate(stages)
    )


class _Summariser:
    """Gathers one stage's figures. Each is an array: the events' own value, then the bootstrap's."""

    def __init__(self, job: Job, stage: Stage, cloud: Cloud, seed: int) -> None:
        self._stage, self._zone, self._random = stage, job.zone, np.random.default_rng(seed)
        self._lateral = find_lateral(job, stage, cloud.position[np.isfinite(cloud.position).all(axis=1)])
        self._figures: dict[str, FloatArray] = {}
        self._facts: dict[str, Any] = {}
        self._notes: list[str] = []
        self._cloud = cloud

    def summary(self) -> StageSummary:
        stage, figures = self._stage, self._figures
        if lateral := self._lateral:
            self._facts |= {"origin": tuple(lateral.middle.tolist()), "reference": lateral.reference}
        if lateral and len(self._cloud) >= FEWEST_EVENTS:
            self._judge_errors()
            self._measure_plan(lateral)
            self._measure_depths(lateral)
        else:
            self._notes.append(f"Directions and extents need {FEWEST_EVENTS} located events.")
        self._measure_sizes()
        if "area" in figures and "height" in figures:
            figures["volume"] = figures["area"] * figures["height"]
        self._facts |= {name: estimate(samples) for name, samples in figures.items() if name != "area"}
        bare = StageSummary(stage.name, stage.start, stage.end, len(self._cloud), notes=tuple(self._notes))
        return replace(bare, **self._facts)

    def _judge_errors(self) -> None:
        """An event that states no error is given the usual one of the others."""
        covariance = self._cloud.covariance
        is_stated = np.isfinite(covariance[:, 0, 0])
        usual = np.median(covariance[is_stated], axis=0) if is_stated.any() else 0.0
        self._cloud = replace(self._cloud, covariance=np.where(is_stated[:, None, None], covariance, usual))
        if not is_stated.any():
            self._notes.append("The events state no location errors, so the extents include their scatter.")
        if self._model_is_uncertain:
            self._notes.append("The velocity model fits poorly, and may have shifted every event. Calibrate.")

    @property
    def _model_is_uncertain(self) -> bool:
        return bool(self._cloud.model_uncertain.mean() > 0.5)

    def _resolved(self, is_resolved: BoolArray, what: str) -> Cloud | None:
        """Those events, unless they are too few to speak for the rest."""
        count, total = int(is_resolved.sum()), len(is_resolved)
        if count < max(FEWEST_EVENTS, total / 2):
            self._notes.append(
                f"The {what} is resolved for only {count} of {total} events, which is too few."
            )
            return None
        return self._cloud[is_resolved]

    def _measure_plan(self, lateral: Lateral) -> None:
        if not (cloud := self._resolved(self._cloud.has_epicentre, "epicentre")):
            return
        epicentre = (cloud.position - lateral.middle)[:, :2]
        azimuths = strikes(epicentre, cloud.covariance[:, :2, :2], self._random)
        if not (azimuth := estimate(azimuths)):
            return
        along, across = _axes(azimuth.value, lateral)
        back, forward = self._ends(cloud, along, lateral, "length")
        left, right = self._ends(cloud, across, lateral, "width")
        self._figures["area"] = (forward - back) * (right - left)
        if azimuth.high - azimuth.low > WIDEST_AZIMUTH_RANGE:
            self._notes.append("The events line up in no clear direction, so there is no length or width.")
            return
        self._figures |= {
            "azimuth": azimuths,
            "half_length_forward": np.maximum(forward, 0),
            "half_length_back": np.maximum(-back, 0),
            "length": forward - back,
            "width": right - left,
        }
        corners = [[back[0], back[0], forward[0], forward[0]], [left[0], right[0], right[0], left[0]]]
        outline = np.linalg.solve([along[:2], across[:2]], corners).T + lateral.middle[:2]
        self._facts["outline"] = tuple(map(tuple, outline.tolist()))

    def _measure_depths(self, lateral: Lateral) -> None:
        if not (cloud := self._resolved(self._cloud.has_depth, "depth")):
            return
        profile, shift = self._profile(
            cloud.position[:, 2], cloud.sigma_along(DOWN), "height", self._zone or ()
        )
        top, base = profile.ends() + shift
        self._figures |= {"top": top, "base": base, "height": base - top}
        if lateral.reference == "events":
            self._notes.append("The lateral's place is not known: half-lengths are from the events' median.")
        else:
            self._figures["height_above"] = np.maximum(lateral.middle[2] - top, 0)
            self._figures["height_below"] = np.maximum(base - lateral.middle[2], 0)
        if self._zone:
            above_top, above_base = (profile.share_below(depth - shift) for depth in self._zone)
            self._figures["out_of_zone"] = np.round(above_top + 1 - above_base, 6)

    def _ends(self, cloud: Cloud, axis: FloatArray, lateral: Lateral, what: str) -> FloatArray:
        profile, shift = self._profile(
            (cloud.position - lateral.middle) @ axis, cloud.sigma_along(axis), what
        )
        return profile.ends() + shift

    def _profile(
        self, coordinate: FloatArray, sigma: FloatArray, what: str, marks: tuple[float, ...] = ()
    ) -> tuple[Profile, FloatArray]:
        """The events' distribution along an axis, and for each sample a shift of the whole.

        A poor model's error, which is all that the best events have, moves them together and scatters none.
        """
        shared = float(np.quantile(sigma, 0.05)) if self._model_is_uncertain else 0.0
        own = np.sqrt(np.maximum(sigma**2 - shared**2, 0))
        profile = unblur(coordinate, own, self._random, marks)
        if np.ptp(profile.ends()[:, 0]) < 2 * np.median(own):
            self._notes.append(f"Location errors hide the {what}: take the top of its range as a bound.")
        return profile, np.pad(self._random.normal(0, shared, DRAWS), (1, 0))

    def _measure_sizes(self) -> None:
        least, most = POSSIBLE_MAGNITUDES
        magnitude = self._cloud.magnitude[(least < self._cloud.magnitude) & (self._cloud.magnitude < most)]
        if lacking := len(self._cloud) - len(magnitude):
            self._notes.append(f"There is no magnitude for {lacking} of {len(self._cloud)} events.")
        if not len(magnitude):
            return
        self._facts["largest_magnitude"] = float(magnitude.max())
        self._figures["moment"] = moments(magnitude, self._random)
        completeness, b_value = gutenberg_richter(magnitude, self._random)
        self._figures |= {"completeness": completeness, "b_value": b_value}
        if not estimate(b_value):
            self._notes.append(f"A b-value needs {FEWEST_COMPLETE} events over which it holds steady.")


def _axes(azimuth: float, lateral: Lateral) -> tuple[FloatArray, FloatArray]:
    """Vectors whose products with an offset from the stage's middle give its place along and across.

    Along is counted from where the event's own fracture crosses the lateral, so that fractures in echelon
    are no longer than each of them.
    """
    sine, cosine = np.sin(np.radians(azimuth)), np.cos(np.radians(azimuth))
    along, across = np.array([sine, cosine, 0.0]), np.array([cosine, -sine, 0.0])
    if (heading := lateral.heading) is not None and abs(heading @ across) >= LEAST_CROSSING:
        along = along - across * (heading @ along) / (heading @ across)
    return along, across
