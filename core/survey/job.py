"""A job as the rest of the program sees it: checked, and in SI units."""

from dataclasses import dataclass, field, replace
from typing import Literal

from ..arrays import FloatArray, IntArray
from ..earth import LayeredModel
from ..earth.stiffness import Symmetry
from .site import Site

Point = tuple[float, float, float]  # metres: x east, y north, z down
Tensor = tuple[float, float, float, float, float, float]  # N m: xx, yy, zz, xy, xz, yz
LengthUnit = Literal["m", "ft"]
AzimuthMethod = Literal["auto", "p", "shear", "splitting"]
BatchMethod = Literal["quick", "ga", "mcmc", "fwi"]
WellRole = Literal["treatment", "monitor", "offset"]
AlertKind = Literal["magnitude", "rate", "above", "below", "offset"]
AlertLevel = Literal["amber", "red"]

METRES_PER = {"m": 1.0, "ft": 0.3048}
DEFAULT_LATENESS = 2.0  # s


def in_units(metres: float, units: str) -> float:
    """A length or speed for a table, without the stray digits of a conversion there and back."""
    value = float(metres) / METRES_PER[units]
    return round(value, 6) if round(value, 6) * METRES_PER[units] == metres else value


@dataclass(frozen=True)
class Channel:
    """One component of a station."""

    id: str  # a SEED id, or the 1-based position among a record's seismic traces
    azimuth: float | None  # degrees clockwise from north; None when unknown
    dip: float  # degrees: -90 is up, 0 horizontal
    gain: float | None = None  # file units per m/s


@dataclass(frozen=True)
class Station:
    """A level of a string, or a lone station. Work on picks alone needs no channels."""

    name: str
    position: Point
    well: str | None = None
    channels: tuple[Channel, ...] = ()


@dataclass(frozen=True)
class Shot:
    """A source at a known place. Unless `timed`, its time is good to about a second."""

    name: str
    position: Point
    time: int
    timed: bool = False


@dataclass(frozen=True)
class Source:
    """A moment-tensor source to simulate."""

    origin_time: int
    position: Point
    tensor: Tensor


@dataclass(frozen=True)
class Volume:
    """The box in which events may be."""

    lower: Point
    upper: Point


@dataclass(frozen=True)
class Well:
    """A borehole, as points from the top down. Straight lines between them follow it closely."""

    name: str
    path: tuple[Point, ...]
    depths: tuple[float, ...]  # m, measured along the hole, of each point
    role: WellRole = "treatment"


@dataclass(frozen=True)
class Stage:
    """One interval of a well, and when it was pumped."""

    name: str
    start: int
    end: int
    well: str | None = None
    perforations: tuple[Point, ...] = ()


@dataclass(frozen=True, eq=False)
class PumpCurve:
    """One quantity that the pumps recorded, in the unit of its table. Times rise; values are finite."""

    name: str
    unit: str  # as the table spells it; "" if it states none
    times: IntArray
    values: FloatArray

    __pydantic_config__ = {"arbitrary_types_allowed": True}  # noqa: RUF012


@dataclass(frozen=True)
class PumpTable:
    """A file of pump curves, and which of them are wanted. None named: all."""

    path: str
    curves: tuple[str, ...] = ()


@dataclass(frozen=True)
class AlertRule:
    """A traffic light. It is raised by `events` events within `seconds` that each pass the limit.

    The limit is a moment magnitude, a depth in metres (`above`, `below`), or metres from an offset well.
    For `rate` it is itself the number of events within `seconds`.
    """

    kind: AlertKind
    level: AlertLevel
    limit: float
    events: int = 1
    seconds: float = 60.0
    well: str | None = None  # for `offset`; None stands for every well whose role is "offset"


@dataclass(frozen=True)
class Notation:
    """How a job's tables write what they may leave ambiguous. None: each table must show it."""

    decimal: Literal[".", ","] | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    time_zone: str | None = None


@dataclass(frozen=True)
class CalibrationSettings:
    """What the model may become, when batch jobs run, and what each may take."""

    symmetry: Symmetry | None = None  # None: that of the model in use, and at least VTI
    bounds: tuple[tuple[str, tuple[float, float]], ...] = ()  # by names like "epsilon" and "layer2.vp0"
    methods: tuple[BatchMethod, ...] = ("quick", "ga", "mcmc", "fwi")
    every_events: int = 40
    every_seconds: float = 900.0  # of data
    most_seconds: float = 1800.0  # by the wall clock
    most_bytes: int = 4 * 10**9
    refine_seconds: float = 900.0  # by the wall clock, for one scheduled waveform inversion


@dataclass(frozen=True)
class Job:
    """Receivers, starting model and settings of one monitoring job."""

    name: str
    stations: tuple[Station, ...]
    model: LayeredModel
    volume: Volume  # derived from the receivers and shots when the job file gives none
    shots: tuple[Shot, ...] = ()
    band: tuple[float, float] | None = None  # Hz; None derives it from geometry and sample rate
    units: LengthUnit = "m"  # of the job's tables, and of what is shown
    threshold: float | None = None  # of the detector; None sets it automatically
    lateness: float = DEFAULT_LATENESS  # s that a channel may lag before it is treated as missing
    velocity_error: float | None = None  # relative standard error; None estimates it from residuals
    azimuth_method: AzimuthMethod = "auto"  # "auto" fuses the other three by their errors
    quality_factor: float | None = None  # seismic Q; None when it is not known
    calibration: CalibrationSettings = CalibrationSettings()
    notation: Notation = field(default=Notation(), compare=False)
    wells: tuple[Well, ...] = ()
    stages: tuple[Stage, ...] = ()  # by their starts
    zone: tuple[float, float] | None = None  # m: depths of the target's top and base
    pumps: tuple[PumpCurve, ...] = field(default=(), compare=False, repr=False)
    pump_tables: tuple[PumpTable, ...] = field(default=(), compare=False)  # where `pumps` were read
    alerts: tuple[AlertRule, ...] = ()
    site: Site | None = None
    imaging_queue: bool = False  # whether weak triggers are queued for source imaging


def channel_ids(job: Job) -> list[str]:
    """The job's channels, station by station."""
    return [channel.id for station in job.stations for channel in station.channels]


def recording_part(job: Job) -> Job:
    """The job without the stations that have no channels, and so serve only tables of picks."""
    return replace(job, stations=tuple(station for station in job.stations if station.channels))
