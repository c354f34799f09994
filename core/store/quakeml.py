"""The catalogue as QuakeML 1.2."""

import logging
import math
import re
from pathlib import Path

import numpy as np
from obspy import UTCDateTime
from obspy.core import event as qml

from ..errors import InputError
from ..survey import Station
from ..survey.files import atomic_write
from .binding import read_job
from .catalog import Catalog
from .geography import Site
from .records import Event, Pick

log = logging.getLogger(__name__)

NAMESPACE = "urn:fracwatch:1"  # of the elements that QuakeML itself has no place for
MAX_DISTANCE_FROM_SITE = 100_000.0  # m; beyond it, x and y are a map projection's and not local
ONE_SIGMA_ELLIPSE = 100 * (1 - math.exp(-0.5))  # percent of a two-dimensional Gaussian


def write_quakeml(path: Path, catalog: Catalog, site: Site | None) -> int:
    """Writes the current events with their picks, and counts them."""
    events, job = catalog.events(), read_job(catalog.directory)
    if site is None:
        log.warning("%s: no --site was given, so x = y = 0 is placed at latitude 0, longitude 0", path)
    elif any(math.hypot(*event.position[:2]) > MAX_DISTANCE_FROM_SITE for event in events):
        raise InputError(
            f"{catalog.directory}: events lie over {MAX_DISTANCE_FROM_SITE / 1000:g} km from x = y = 0, "
            "as in a map projection; export them as .csv and convert x and y with that projection"
        )
    root = f"smi:local/fracwatch/{_escape(job.name if job else 'job')}"
    codes = {station.name: _codes(station) for station in job.stations} if job else {}
    described = [_event(event, root, codes, site or Site(0, 0)) for event in events]
    with atomic_write(path) as file:
        qml.Catalog(described, resource_id=root).write(file, format="QUAKEML", nsmap={"fracwatch": NAMESPACE})
    return len(events)


def _event(event: Event, root: str, codes: dict[str, list[str]], site: Site) -> qml.Event:
    name = f"{root}/{_escape(event.event_id)}"
    revision = f"{name}/{event.revision}"
    origin = _origin(event, f"{revision}/origin", site)
    described = qml.Event(
        resource_id=name,
        event_type="controlled explosion" if event.kind == "shot" else "induced or triggered event",
        origins=[origin],
        preferred_origin_id=origin.resource_id,
    )
    for number, pick in enumerate(event.picks, start=1):
        pick_id = f"{revision}/pick/{number}"
        described.picks.append(_pick(pick, pick_id, codes.get(pick.station, ["XX", pick.station])))
        origin.arrivals.append(
            qml.Arrival(
                resource_id=f"{revision}/arrival/{number}",
                pick_id=pick_id,
                phase=pick.phase,
                time_residual=_known(pick.residual),
            )
        )
    if math.isfinite(event.magnitude):
        magnitude = qml.Magnitude(
            resource_id=f"{revision}/magnitude",
            mag=event.magnitude,
            mag_errors=_error(event.magnitude_sigma),
            magnitude_type="Mw",
            origin_id=origin.resource_id,
        )
        described.magnitudes.append(magnitude)
        described.preferred_magnitude_id = magnitude.resource_id
    return described


def _origin(event: Event, name: str, site: Site) -> qml.Origin:
    x, y, z = event.position
    latitude, longitude = site.geographic(x, y)
    origin = qml.Origin(
        resource_id=name,
        time=UTCDateTime(ns=event.origin_time),
        latitude=_known(latitude),
        longitude=_known(longitude),
        depth=_known(z - site.elevation),
        depth_errors=_error(math.sqrt(max(event.covariance[-1], 0))),
        origin_uncertainty=_ellipse(event),
        quality=qml.OriginQuality(used_phase_count=len(event.picks), standard_error=_known(event.rms)),
        evaluation_mode="automatic",
    )
    own = {"x": x, "y": y, "z": z, "model_version": event.model_version, "flags": ";".join(event.flags)}
    origin.extra = {
        key: {"value": value, "namespace": NAMESPACE} for key, value in own.items() if value != ""
    }
    return origin


def _ellipse(event: Event) -> qml.OriginUncertainty | None:
    xx, xy, _, yy, _, _ = event.covariance
    if not math.isfinite(xx + xy + yy):
        return None
    variances, axes = np.linalg.eigh([[xx, xy], [xy, yy]])
    minor, major = np.sqrt(np.maximum(variances, 0))
    east, north = axes[:, 1]
    return qml.OriginUncertainty(
        min_horizontal_uncertainty=minor,
        max_horizontal_uncertainty=major,
        azimuth_max_horizontal_uncertainty=math.degrees(math.atan2(east, north)) % 180,
        preferred_description="uncertainty ellipse",
        confidence_level=round(ONE_SIGMA_ELLIPSE, 1),
    )


def _pick(pick: Pick, name: str, codes: list[str]) -> qml.Pick:
    return qml.Pick(
        resource_id=name,
        time=UTCDateTime(ns=pick.time),
        time_errors=_error(pick.sigma),
        waveform_id=qml.WaveformStreamID(*codes),
        phase_hint=pick.phase,
    )


def _codes(station: Station) -> list[str]:
    """Network, station and location codes, from the station's SEED ids if it has them."""
    seed_ids = [channel.id for channel in station.channels if "." in channel.id]
    return seed_ids[0].split(".")[:3] if seed_ids else ["XX", station.name]


def _escape(name: str) -> str:
    """Resource identifiers allow few characters, and no percent sign."""
    return re.sub(r"[^A-Za-z0-9_.-]", lambda match: f"~{ord(match[0]):x}~", name)


def _known(value: float) -> float | None:
    return value if math.isfinite(value) else None


def _error(sigma: float) -> qml.QuantityError:
    return qml.QuantityError(uncertainty=_known(sigma))
