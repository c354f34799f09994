"""From a location to the record that the catalogue keeps."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from ...core.earth import LayeredModel
from ...core.earth.grid import ModelGrid
from ...core.errors import InputError
from ...core.store.records import Bearing, Event, Pick
from ...core.survey import Job
from ...core.times import nanoseconds
from ..spread import lay_out
from .locator import Location, Locator
from .model_error import MEMORY
from .observations import observe


def located_event(
    event_id: str, picks: Sequence[Pick], bearings: Sequence[Bearing], location: Location, reference: int
) -> Event:
    """The event that `picks`, timed from `reference`, were located as."""
    x, y, z = location.position.tolist()
    xx, xy, xz, yy, yz, zz = location.covariance[np.triu_indices(3)].tolist()
    residuals = location.residual.tolist()
    return Event(
        event_id,
        reference + nanoseconds(location.origin),
        (x, y, z),
        (xx, xy, xz, yy, yz, zz),
        float(np.sqrt(np.mean(location.residual**2))),
        tuple(replace(pick, residual=residual) for pick, residual in zip(picks, residuals, strict=True)),
        azimuth_source="none" if "azimuth_unresolved" in location.flags else "times",
        flags=location.flags,
        bearings=tuple(bearings),
    )


def locate_picks(
    job: Job,
    picked: Mapping[str, Sequence[Pick]],
    samples: Sequence[LayeredModel] = (),
    grid: ModelGrid | None = None,
) -> list[Event]:
    """The events of some named sets of picks. `samples` are draws from the posterior of the job's model."""
    spread = lay_out(job.stations)
    locator = Locator(job, spread, samples, grid)
    if not locator.tables.axisymmetric:
        _refuse_vti_phases(picked)
    shots = {shot.name: shot for shot in job.shots}
    seen = {name: observe(picks, spread.names, picks[0].time) for name, picks in picked.items()}
    # The model's error is judged first, so that no location depends on its place in the table.
    for name in sorted(seen)[:: max(len(seen) // MEMORY, 1)]:
        locator.model_error.learn(locator.locate(seen[name]).evidence)
    for name in sorted(seen.keys() & shots):
        locator.learn_from_shot(seen[name], np.array(shots[name].position))
    events = []
    for name, picks in picked.items():
        event = located_event(name, picks, (), locator.locate(seen[name]), picks[0].time)
        events.append(replace(event, kind="shot", shot=name) if name in shots else event)
    return events


def _refuse_vti_phases(picked: Mapping[str, Sequence[Pick]]) -> None:
    for name, picks in picked.items():
        if pick := next((pick for pick in picks if pick.phase in ("SH", "SV")), None):
            raise InputError(
                f"event {name} has an {pick.phase} pick at {pick.station}, but the model is HTI or "
                "orthorhombic, which has no such wave; name the fast shear wave S1 and the slow one S2"
            )
