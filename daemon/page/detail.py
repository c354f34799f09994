"""All that is known of one event."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...core.arrays import FloatArray
from ...core.errors import InputError
from ...core.store import Catalog, Event, Models
from ...core.store.records import MomentTensor
from ...core.store.rows import read_orientations
from ...core.survey import Job
from ...core.times import SECOND
from . import markup
from .markup import Cell, number, with_error
from .wire import Answer, lengths

CHI_SQUARED_90 = 6.251  # in three dimensions

Fact = tuple[str, str | Cell]


def describe_event(catalog: Catalog, models: Models, job: Job, event_id: str) -> Answer:
    """The event's current revision."""
    revisions = catalog.history("events", event_id)["revision"].to_pylist()
    if not revisions:
        raise InputError(f'the catalogue has no event "{event_id}"; choose one on the map')
    (event,) = catalog.revisions({event_id: max(revisions)})
    axes = _semi_axes(event, job)
    seismograms = None
    if waveforms := catalog.waveforms(event_id):
        from .seismograms import describe_seismograms  # which loads numba and SciPy

        model = models.get(event.model_version).model
        seismograms = describe_seismograms(_as_oriented(job, catalog, event), event, waveforms, model)
    return {
        "title": f"Shot {event.shot}" if event.shot else f"Event {event.event_id}",
        "facts": markup.facts(_facts(event, axes, job)),
        "picks": _picks(event),
        "splits": _splits(event),
        "ellipsoid": None if axes is None else {"centre": lengths(event.position, job), "axes": axes},
        "seismograms": seismograms,
    }


def _as_oriented(job: Job, catalog: Catalog, event: Event) -> Job:
    """The job with each tool as it lay at the event's time or, before any shot, as it was first found."""
    newest_first = read_orientations(catalog.history("orientations").sort_by([("since", "descending")]))
    tools = {tool.station: tool for tool in newest_first} | catalog.orientations(at=event.origin_time)
    stations = (
        replace(station, channels=tools[station.name].channels) if station.name in tools else station
        for station in job.stations
    )
    return replace(job, stations=tuple(stations))


def _covariance(event: Event) -> FloatArray:
    return np.array(event.covariance)[[[0, 1, 2], [1, 3, 4], [2, 4, 5]]]


def _semi_axes(event: Event, job: Job) -> FloatArray | None:
    """Of the 90% ellipsoid: a row for each, the longest first. None if the event has no covariance."""
    if not np.isfinite(event.covariance).all():
        return None
    variances, directions = np.linalg.eigh(_covariance(event))
    return lengths(directions * np.sqrt(CHI_SQUARED_90 * np.maximum(variances, 0)), job).T[::-1]


def _facts(event: Event, axes: FloatArray | None, job: Job) -> Iterator[Fact]:
    unit, sigmas = f" {job.units}", lengths(np.sqrt(np.abs(_covariance(event).diagonal())), job)
    yield "Origin (UTC)", markup.moment(event.origin_time, "milliseconds")
    for name, at, sigma in zip(("East", "North", "Depth"), lengths(event.position, job), sigmas, strict=True):
        yield name, with_error(at, sigma, ",.1f", unit)
    if axes is not None:
        yield (
            "90% semi-axes",
            " × ".join(number(length, ",.1f") for length in np.linalg.norm(axes, axis=1)) + unit,
        )
    yield "Mw", with_error(event.magnitude, event.magnitude_sigma, ".2f")
    yield "Flags", Cell(", ".join(event.flags), style="amber") if event.flags else "none"
    optional = {
        "Picks": number(len(event.picks) or None),
        "Residual (rms)": number(1e3 * event.rms, ".2f", " ms"),
        "Signal to noise": number(event.snr, ".1f"),
        "Azimuth from": event.azimuth_source or markup.UNKNOWN,
        "Corner frequency": number(event.corner_frequency, unit=" Hz"),
        "Stress drop": number(event.stress_drop / 1e3, ",.1f", " kPa"),
    }
    yield from ((name, text) for name, text in optional.items() if text != markup.UNKNOWN)
    yield "Model", f"version {event.model_version}"
    yield "Revision", str(event.revision)
    if event.tensor:
        yield from _mechanism(event.tensor)


def _mechanism(tensor: MomentTensor) -> Iterator[Fact]:
    parts = zip(tensor.parts._fields, tensor.parts, strict=True)
    shares = ", ".join(
        f"{number(share, '.0%')} {name.upper()}" for name, share in parts if math.isfinite(share)
    )
    yield "Mechanism", Cell(shares, tensor.caveat)
    yield "Strike/dip/rake", " or ".join("/".join(map(number, plane)) for plane in tensor.planes)
    doubt = f"explains {number(tensor.fit, '.0%')}; condition {number(tensor.condition)}"
    yield "Tensor's error", Cell(number(tensor.sigma, unit="°"), doubt)


def _picks(event: Event) -> str:
    rows = [
        (
            pick.station,
            pick.phase,
            with_error(1e3 * (pick.time - event.origin_time) / SECOND, 1e3 * pick.sigma, ".2f"),
            number(1e3 * pick.residual, "+.2f"),
            number(pick.snr, ".1f"),
        )
        for pick in sorted(event.picks, key=lambda pick: (pick.station, pick.time))
    ]
    columns = ["Station", "Pick", "After the origin (ms)", "Residual (ms)", "Signal to noise"]
    return markup.table(columns, rows, "None are stored.")


def _splits(event: Event) -> str:
    rows = [
        (
            split.station,
            f"{split.grade} {'null' if split.null else 'split'}",
            with_error(split.phi, split.phi_sigma, ".0f"),
            with_error(1e3 * split.delay, 1e3 * split.delay_sigma, ".2f"),
            number(split.quality, ".2f"),
        )
        for split in event.splits
    ]
    columns = ["Station", "Grade", "Fast direction (°, Q to T)", "Delay (ms)", "Quality"]
    return markup.table(columns, rows, "None was measured.")
