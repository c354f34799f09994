"""What a job file may say."""

import math
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from ..earth.stiffness import Symmetry
from .job import DEFAULT_LATENESS, AzimuthMethod, BatchMethod, CalibrationSettings, LengthUnit
from .schema_base import FileName, Positive, Range, Section, rising_pair
from .schema_pad import AlertSection, SiteSection, WellSection
from .tables.dates import parse_zone

MINUTE = 60.0  # s
GIGABYTE = 10**9
A_MONTH = 43_200  # minutes


def _topic_safe(name: str) -> str:
    if not name.strip() or not name.isprintable() or set(name) & set("/+#"):
        raise ValueError('must be plain text without "/", "+" or "#", which MQTT topics reserve')
    return name


def _known_zone(name: str) -> str:
    parse_zone(name)
    return name


def _flat_bounds(table: Any, prefix: str = "") -> dict[str, list[float]]:
    """TOML reads `layer2.vp0 = …` as a table within a table."""
    if not isinstance(table, dict):
        raise ValueError(f"must be a table, not {table!r}")
    bounds: dict[str, list[float]] = {}
    for name, pair in table.items():
        if isinstance(pair, dict):
            bounds |= _flat_bounds(pair, f"{prefix}{name}.")
            continue
        numbers = isinstance(pair, list) and all(type(end) in (int, float) for end in pair)
        if not (numbers and len(pair) == 2 and -math.inf < pair[0] <= pair[1] < math.inf):
            raise ValueError(f"must give {prefix}{name} two numbers, the smaller first, not {pair!r}")
        bounds[(prefix + name).lower()] = pair
    return bounds


def _listed(names: Any) -> Any:
    return [names] if isinstance(names, str) else names


class VolumeSection(Section):
    x: Range = Field(description="Western and eastern limits, like [-200, 200].")
    y: Range = Field(description="Southern and northern limits, like [-200, 200].")
    z: Range = Field(description="Least and greatest depth, like [2100, 2400].")


class DetectionSection(Section):
    threshold: Positive | None = Field(
        default=None, description="Strength from which the detector triggers; automatic if left out."
    )


class AzimuthSection(Section):
    method: AzimuthMethod = Field(
        default="auto",
        description='The source of azimuths: "p" (P-wave motion), "shear" (shear polarisations), '
        '"splitting" (least splitting error), or "auto" to fuse all three by their errors.',
    )


class StreamSection(Section):
    lateness: float = Field(
        default=DEFAULT_LATENESS,
        ge=0,
        description="Seconds that a channel may lag before it is treated as missing.",
    )


class CalibrationSection(Section):
    symmetry: Symmetry | None = Field(
        default=None, description="Of calibrated layers; by default that of the model, and at least VTI."
    )
    bounds: Annotated[dict[str, list[float]], BeforeValidator(_flat_bounds)] = Field(
        default={},
        description="Limits of parameters, like { epsilon = [0, 0.4], layer2.vp0 = [3500, 4200] }; "
        "by default around the job's model. A bare name bounds every layer, and equal limits hold a value.",
    )
    methods: list[BatchMethod] = Field(
        default=list(CalibrationSettings.methods), description='The jobs to schedule, like ["quick", "ga"].'
    )
    every_events: int = Field(
        default=CalibrationSettings.every_events, gt=0, description="New events that make a calibration due."
    )
    every_minutes: Positive = Field(
        default=CalibrationSettings.every_seconds / MINUTE,
        description="Minutes of data after which a few new events are enough.",
    )
    most_minutes: Positive = Field(
        default=CalibrationSettings.most_seconds / MINUTE,
        le=A_MONTH,
        description="Minutes after which a scheduled job is stopped.",
    )
    refine_minutes: Positive = Field(
        default=CalibrationSettings.refine_seconds / MINUTE,
        le=A_MONTH,
        description="Minutes that a scheduled waveform inversion may plan for.",
    )
    most_gigabytes: Positive = Field(
        default=CalibrationSettings.most_bytes / GIGABYTE,
        le=GIGABYTE,
        description="Memory beyond which a scheduled job is stopped.",
    )


class ImagingSection(Section):
    queue: bool = Field(default=False, description="Whether weak triggers are queued for source imaging.")


class TablesSection(Section):
    decimal: Literal[".", ","] | None = Field(
        default=None, description="The decimal mark, for tables whose numbers do not show it."
    )
    date_order: Literal["dmy", "mdy"] | None = Field(
        default=None, description="Day or month first, for dates like 04/05/2024 and 14/05/24."
    )
    time_zone: Annotated[str, AfterValidator(_known_zone)] | None = Field(
        default=None,
        description='The zone of times that state none, like "UTC", "-05:00" or "America/Chicago".',
    )


class JobFile(Section):
    name: Annotated[str, AfterValidator(_topic_safe)] = Field(
        description='The job\'s name, like "pad-7", without /, + or #.'
    )
    units: LengthUnit = Field(
        default="m", description="The unit of lengths and velocities in this file and its tables."
    )
    receivers: FileName | None = Field(
        default=None,
        description='The receivers table, like "receivers.csv". Only a job for imported events needs none.',
    )
    model: FileName | None = Field(
        default=None,
        description='The velocity model table, like "model.csv". Only a job for imported events needs none.',
    )
    shots: FileName | None = Field(default=None, description='The table of shots, like "shots.csv".')
    stages: FileName | None = Field(default=None, description='The table of stages, like "stages.csv".')
    pumps: Annotated[list[FileName], BeforeValidator(_listed)] = Field(
        default=[], description='A table of pump curves, like "pumping.csv", or a list of them.'
    )
    pump_curves: Annotated[list[str], BeforeValidator(_listed)] = Field(
        default=[], description='The curves to show, like ["Pressure", "Rate"]; by default all.'
    )
    zone: Range | None = Field(
        default=None, description="Depths of the target's top and base, like [1940, 2080]."
    )
    band: Annotated[list[Positive], AfterValidator(rising_pair)] | None = Field(
        default=None,
        description="The pass band in Hz, like [60, 350]; by default from the geometry and sample rate.",
    )
    velocity_error: Annotated[float, Field(ge=0, lt=1)] | None = Field(
        default=None,
        description="Relative standard error of the model's velocities, like 0.02 for 2%; "
        "by default from the residuals.",
    )
    quality_factor: Positive | None = Field(
        default=None, description="Seismic Q along the rays, like 100, to correct spectra for attenuation."
    )
    volume: VolumeSection | None = Field(
        default=None,
        description="The box in which events may be. By default that of the receivers and shots, "
        "extended by its diagonal and by at least 500 m.",
    )
    site: SiteSection | None = Field(default=None, description="Where the job's origin is on the globe.")
    wells: list[WellSection] = Field(default=[], description="The wells, each under its own [[wells]].")
    alerts: list[AlertSection] = Field(
        default=[], description="Traffic lights, each under its own [[alerts]]."
    )
    detection: DetectionSection = Field(default=DetectionSection(), description="The detector's settings.")
    azimuth: AzimuthSection = Field(default=AzimuthSection(), description="How azimuths are measured.")
    stream: StreamSection = Field(default=StreamSection(), description="How arriving data are treated.")
    calibration: CalibrationSection = Field(
        default=CalibrationSection(), description="How and when the model is mended."
    )
    imaging: ImagingSection = Field(default=ImagingSection(), description="Source imaging in the background.")
    tables: TablesSection = Field(default=TablesSection(), description="How ambiguous tables are read.")
