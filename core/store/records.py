"""What the pipeline finds and the store keeps."""

from dataclasses import dataclass, field
from math import nan

from ..earth.mechanism import Parts, Plane, decompose, fault_planes
from ..survey import Block, Channel
from ..survey.job import Point, Tensor

Covariance = tuple[float, float, float, float, float, float]  # m²: xx, xy, xz, yy, yz, zz

WORST_CONDITION = 30.0  # of a tensor's fit; beyond it, errors of a few percent fill the weakest component


@dataclass(frozen=True)
class Pick:
    """The onset of one phase at one station. NaN stands for a value that is not known."""

    station: str
    phase: str  # P, SH, SV, S1, S2, or S for the first shear arrival of unknown kind
    time: int
    sigma: float  # s
    residual: float = nan  # s, picked minus predicted
    snr: float = nan
    phi: float = nan  # degrees, on the fast shear wave
    phi_sigma: float = nan


@dataclass(frozen=True)
class Split:
    """Shear-wave splitting at one station, in the ray frame."""

    station: str
    phi: float  # degrees from Q toward T, of the fast wave
    phi_sigma: float
    delay: float  # s
    delay_sigma: float
    quality: float  # from -1, a clear null, to 1, a clear split
    grade: str
    null: bool
    window_start: int
    window_end: int


@dataclass(frozen=True)
class Bearing:
    """The line on which polarisation puts a source, as seen from the middle of a well or a lone station."""

    well: str  # or the lone station's name
    east: float  # m
    north: float
    azimuth: float  # degrees
    sigma: float  # degrees
    log_odds: float = 0.0  # that the source is at `azimuth` and not opposite


@dataclass(frozen=True)
class MomentTensor:
    """A source's mechanism, and how far the data show it."""

    components: Tensor  # N m: xx, yy, zz, xy, xz, yz
    sigma: float  # degrees: the rms angle to the true tensor, if the constraint holds
    condition: float  # of the fit of all six components, whatever the constraint
    fit: float  # the share of the weighted, squared amplitudes that it explains
    constraint: str = "none"  # or "deviatoric": the volume change was not measured, but taken as zero
    method: str = "rays"  # or "waves": what gave the Green's functions

    @property
    def parts(self) -> Parts:
        """Its isotropic, double-couple and CLVD shares. Under a constraint, the first is NaN."""
        parts = decompose(self.components)
        return parts if self.constraint == "none" else parts._replace(iso=nan)

    @property
    def planes(self) -> tuple[Plane, Plane]:
        """The two planes of the nearest double couple, the steeper first."""
        return fault_planes(self.components)

    @property
    def caveat(self) -> str:
        """What the data could not show, in plain words; empty if they resolve all six components."""
        causes = []
        if self.condition > WORST_CONDITION:
            causes.append("The stations cannot resolve the full tensor, as is usual with one well.")
        if self.constraint != "none":
            causes.append("The volume change was taken as zero; if there was one, the tensor is wrong.")
        return " ".join(causes)


@dataclass(frozen=True)
class Event:
    """One revision of a located source."""

    event_id: str
    origin_time: int
    position: Point
    covariance: Covariance
    rms: float  # s
    picks: tuple[Pick, ...]
    kind: str = "event"  # or "shot"
    revision: int = 1
    magnitude: float = nan  # Mw
    snr: float = nan
    azimuth_source: str = ""
    model_version: int = 1
    flags: tuple[str, ...] = ()
    waveforms: Block | None = field(default=None, compare=False, repr=False)  # as recorded
    splits: tuple[Split, ...] = ()
    magnitude_sigma: float = nan
    corner_frequency: float = nan  # Hz
    stress_drop: float = nan  # Pa
    shot: str = ""  # its name in the shots table, when the kind is "shot"
    bearings: tuple[Bearing, ...] = ()
    tensor: MomentTensor | None = None


@dataclass(frozen=True)
class Trigger:
    """Something that raised the detector and was not accepted as an event."""

    time: int
    reason: str
    strength: float
    position: Point = (nan, nan, nan)  # where the stack peaked


@dataclass(frozen=True)
class Orientation:
    """Which way the channels of one station point, as the shots show it."""

    station: str
    channels: tuple[Channel, ...]  # with solved azimuths
    sigma: float  # degrees
    n_shots: int
    flags: tuple[str, ...]
    since: int  # the time from which it holds
