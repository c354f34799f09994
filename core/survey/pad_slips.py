"""Likely slips among a job's wells, stages, pump curves and traffic lights."""

from collections.abc import Iterator, Mapping
from itertools import combinations, pairwise

from ..times import format_time
from .job import AlertRule, Job
from .places import Frame, distance_to
from .site import projection
from .slips import IN_WELL, SHOT_RANGE, Finding, distance_to_box, some_of

ZONE_SLACK = 100.0  # m by which every perforation may miss the zone
MAP_MARGIN = 1.0  # degrees by which a site may be outside the area of its projection


def find_pad_slips(job: Job, files: Mapping[str, str]) -> Iterator[Finding]:
    """What looks wrong. `files` names the `job` file and its tables."""
    faults = {
        "job": [
            *_site_slips(job),
            *_well_slips(job),
            *_zone_slips(job),
            *_pump_slips(job),
            *_alert_slips(job),
        ],
        "receivers": _receiver_slips(job),
        "stages": _stage_slips(job),
    }
    for key, messages in faults.items():
        yield from (Finding(files[key], message) for message in messages)
    if overlaps := [f"{a.name} and {b.name}" for a, b in pairwise(job.stages) if b.start < a.end]:
        yield Finding(files["stages"], f"stages {some_of(overlaps)} overlap in time", serious=False)


def _site_slips(job: Job) -> Iterator[str]:
    site = job.site
    if site and site.crs and (area := projection(site.crs).area_of_use):
        width = (area.east - area.west) % 360 or 360
        inside = (site.longitude - area.west + MAP_MARGIN) % 360 <= width + 2 * MAP_MARGIN
        if not (inside and area.south - MAP_MARGIN <= site.latitude <= area.north + MAP_MARGIN):
            yield (
                f"the origin, at {site.latitude:.2f}, {site.longitude:.2f} degrees, is outside the area of "
                f"{projection(site.crs).name}; check the order and signs of its coordinates, and that they "
                f"are in the map's unit, the {site.map_unit}"
            )


def _well_slips(job: Job) -> Iterator[str]:
    if twins := [f"{a.name} and {b.name}" for a, b in combinations(job.wells, 2) if a.path == b.path]:
        yield f"wells {some_of(twins)} follow one path; give each its own survey and head"


def _receiver_slips(job: Job) -> Iterator[str]:
    wells = {well.name: well for well in job.wells}
    astray = [
        station.name
        for station in job.stations
        if station.well in wells and distance_to(wells[station.well], station.position) > IN_WELL
    ]
    if astray:
        yield f"{some_of(astray)} are off the surveyed path of their well; check its head, or give md alone"


def _stage_slips(job: Job) -> Iterator[str]:
    gaps = [distance_to_box(point, job.volume) for stage in job.stages for point in stage.perforations]
    if job.stations and gaps and min(gaps) > SHOT_RANGE / 4:
        yield (
            f"every perforation is at least {Frame.of(job).shown(round(min(gaps)))} outside the volume; "
            "check the units (feet or metres) and origin of both, and that z is not a measured depth"
        )


def _depths_treated(job: Job) -> list[float]:
    return [z for stage in job.stages for _, _, z in stage.perforations]


def _zone_slips(job: Job) -> Iterator[str]:
    if not job.zone:
        return
    top, base = job.zone
    depths = _depths_treated(job) or [z for well in job.wells for _, _, z in well.path]
    if depths:
        missed = min(max(top - z, z - base) for z in depths) > ZONE_SLACK and not min(depths) < top < max(
            depths
        )
    else:
        missed = bool(job.stations) and (base < job.volume.lower[2] or top > job.volume.upper[2])
    if missed:
        yield "the zone is far above or below the treatment; give it as z, in the job's units"


def _pump_slips(job: Job) -> Iterator[str]:
    spans = [(curve.times[0], curve.times[-1]) for curve in job.pumps if len(curve.times)]
    pumped = any(first <= stage.end and stage.start <= last for first, last in spans for stage in job.stages)
    if spans and job.stages and not pumped:
        yield (
            f"the pump curves, which begin at {format_time(min(spans)[0])}, "
            "cover no stage; check the time zone, and the order of day and month"
        )


def _alert_slips(job: Job) -> Iterator[str]:
    depths, shown = _depths_treated(job), Frame.of(job).shown
    for rule in job.alerts:
        name = f'the {rule.level} alert "{rule.kind}"'
        if rule.kind not in ("above", "below"):
            continue
        if depths and all(_sense(rule) * (z - rule.limit) > 0 for z in depths):
            yield f"{name} at {shown(rule.limit)} is passed by every perforation; check its kind and unit"
        elif job.stations and not job.volume.lower[2] < rule.limit < job.volume.upper[2]:
            yield f"{name} at {shown(rule.limit)} is outside the volume, where events are sought; widen that"
    for amber, red in (sorted(pair, key=lambda rule: rule.level) for pair in combinations(job.alerts, 2)):
        alike = (amber.kind, amber.well, amber.events, amber.seconds) == (
            red.kind,
            red.well,
            red.events,
            red.seconds,
        )
        if alike and amber.level != red.level and _sense(red) * (red.limit - amber.limit) < 0:
            yield f'the red alert "{red.kind}" is raised before the amber one; swap their limits'


def _sense(rule: AlertRule) -> int:
    """1 if what is greater than the limit is worse, and -1 if what is less."""
    return -1 if rule.kind in ("above", "offset") else 1
