"""The catalogue as QuakeML 1.2."""

import logging
import math
import re
from pathlib import Path
from typing import Any

import numpy as np
from obspy import UTCDateTime
from obspy.core import event as qml
from obspy.geodetics import degrees2kilometers

from ..arrays import FloatArray
from ..errors import InputError
from ..survey import Station
from ..survey.files import atomic_write
from ..survey.site import Site
from .binding import read_job
from .catalog import Catalog
from .quakeml_tensors import focal_mechanism
from .records import Event, Pick
from .schemas import AXES, COVARIANCES

log = logging.getLogger(__name__)

NAMESPACE = "urn:fracwatch:1"  # of the elements that QuakeML itself has no place for
MAX_DISTANCE_FROM_SITE = 100_000.0  # m; beyond it, x and y are a map projection's and not local
LONGEST_CODE = 8  # characters of a network, station or location
ONE_SIGMA_ELLIPSE = 100 * (1 - math.exp(-0.5))  # percent of a two-dimensional Gaussian


def write_quakeml(path: Path, catalog: Catalog, site: Site | None) -> int:
    """Writes the current events with their picks, and counts them."""
    events, job = catalog.events(), read_job(catalog.directory)
    if site is None:
        log.warning(
            "%s: the job has no [site] and no --site was given, so it is placed at latitude 0, longitude 0",
            path,
        )
    elif any(math.hypot(*event.position[:2]) > MAX_DISTANCE_FROM_SITE for event in events):
        raise InputError(
            f"{catalog.directory}: events lie over {MAX_DISTANCE_FROM_SITE / 1000:g} km from x = y = 0, "
            "as in a map projection; export them as .csv and convert x and y with that projection"
        )
    root = f"smi:local/fracwatch/{_escape(job.name if job else 'job')}"
    stations = {station.name: station for station in job.stations} if job else {}
    names = dict.fromkeys([*stations, *(pick.station for event in events for pick in event.picks)])
    codes = {name: _codes(name, stations.get(name), number) for number, name in enumerate(names, start=1)}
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
        described.picks.append(_pick(pick, pick_id, codes[pick.station]))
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
    if tensor := event.tensor:
        mechanism = focal_mechanism(tensor, revision, f"{revision}/origin", site.convergence)
        mechanism.extra = _own({"tensor_sigma": tensor.sigma, "tensor_condition": tensor.condition})
        described.focal_mechanisms.append(mechanism)
        described.preferred_focal_mechanism_id = mechanism.resource_id
    return described


def _origin(event: Event, name: str, site: Site) -> qml.Origin:
    x, y, z = event.position
    latitude, longitude = site.geographic(x, y)
    covariance = _true_covariance(event, site)
    east, north = np.sqrt(np.maximum(covariance.diagonal(), 0)) / _metres_per_degree(latitude)
    origin = qml.Origin(
        resource_id=name,
        time=UTCDateTime(ns=event.origin_time),
        latitude=_known(latitude),
        latitude_errors=_error(north),
        longitude=_known(longitude),
        longitude_errors=_error(east),
        depth=_known(z - site.elevation),
        depth_errors=_error(math.sqrt(max(event.covariance[-1], 0))),
        origin_uncertainty=_ellipse(covariance),
        quality=qml.OriginQuality(used_phase_count=len(event.picks), standard_error=_known(event.rms)),
        evaluation_mode="automatic",
    )
    own: dict[str, Any] = dict(zip((*AXES, *COVARIANCES), (*event.position, *event.covariance), strict=True))
    if site.crs:
        own |= dict(zip(("easting", "northing", "crs"), (*site.projected(x, y), site.crs), strict=True))
    origin.extra = _own(own | {"model_version": event.model_version, "flags": ";".join(event.flags)})
    return origin


def _true_covariance(event: Event, site: Site) -> FloatArray:
    """Of the epicentre, toward true east and north."""
    xx, xy, _, yy, _, _ = event.covariance
    sine, cosine = math.sin(math.radians(site.convergence)), math.cos(math.radians(site.convergence))
    turn = np.array([[cosine, sine], [-sine, cosine]])
    return turn @ np.array([[xx, xy], [xy, yy]]) @ turn.T


def _metres_per_degree(latitude: float) -> FloatArray:
    """Of longitude and of latitude. A sphere is good enough for an error."""
    return degrees2kilometers(1000.0) * np.array([math.cos(math.radians(_known(latitude) or 0)), 1])


def _ellipse(covariance: FloatArray) -> qml.OriginUncertainty | None:
    if not np.isfinite(covariance).all():
        return None
    variances, axes = np.linalg.eigh(covariance)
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
    described = qml.Pick(
        resource_id=name,
        time=UTCDateTime(ns=pick.time),
        time_errors=_error(pick.sigma),
        waveform_id=qml.WaveformStreamID(*codes),
        phase_hint=pick.phase,
    )
    if codes[1] != pick.station:
        described.extra = _own({"station": pick.station})
    return described


def _codes(name: str, station: Station | None, number: int) -> list[str]:
    """Network, station and location codes: from SEED ids, or the name, or if neither fits, the number."""
    seed_ids = [channel.id for channel in station.channels if "." in channel.id] if station else []
    codes = seed_ids[0].split(".")[:3] if seed_ids else ["XX", name]
    fits = all(len(code) <= LONGEST_CODE and code.isprintable() for code in codes)
    return codes if fits else ["XX", f"~{number}"]


def _own(values: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """Elements in our namespace, of what is known. XML cannot hold control characters."""
    texts = {key: re.sub(r"[\x00-\x1f]", " ", str(value)) for key, value in values.items() if value == value}
    return {key: {"value": text, "namespace": NAMESPACE} for key, text in texts.items() if text}


def _escape(name: str) -> str:
    """Resource identifiers allow few characters, and no percent sign."""
    return re.sub(r"[^A-Za-z0-9_.-]", lambda match: f"~{ord(match[0]):x}~", name)


def _known(value: float) -> float | None:
    return value if math.isfinite(value) else None


def _error(sigma: float) -> qml.QuantityError:
    return qml.QuantityError(uncertainty=_known(sigma))
