"""What a table's columns hold, and the units in which they may be stated."""

import math
import re
from dataclasses import dataclass
from enum import Enum

from ..job import METRES_PER, LengthUnit


class Kind(Enum):
    """What a column holds."""

    TEXT = "text"
    FLAG = "true or false"
    TIME = "time"
    ROUGH_TIME = "time, with or without seconds"
    NUMBER = "plain number"
    LENGTH = "length"
    COORDINATE = "map coordinate"  # left in the unit of its map
    VELOCITY = "velocity"
    DENSITY = "density"
    ANGLE = "angle"
    DURATION = "duration"
    GAIN = "gain"
    MOMENT = "moment"

    @property
    def is_time(self) -> bool:
        return self in (Kind.TIME, Kind.ROUGH_TIME)

    @property
    def is_numeric(self) -> bool:
        return not self.is_time and self not in (Kind.TEXT, Kind.FLAG)


@dataclass(frozen=True)
class Column:
    """A column that a reader knows. A required one must be there, with every cell filled."""

    name: str
    kind: Kind
    required: bool = True
    aliases: tuple[str, ...] = ()
    heading: str | None = None  # if given, the column answers to this alone
    usual: bool = True  # False: an unknown heading that resembles it is not taken for a misspelling


_LENGTH_SPELLINGS: dict[LengthUnit, tuple[str, ...]] = {
    "m": ("m", "metre", "metres", "meter", "meters"),
    "ft": ("ft", "foot", "feet", "ftus", "usft"),
}
_LENGTH_UNITS = {spelling: unit for unit, spellings in _LENGTH_SPELLINGS.items() for spelling in spellings}
NO_UNIT = ("", "-", "–", "none", "unitless", "dimensionless", "null", "#null")
_TIME_FORMAT = re.compile(r"[dmyhs]+([:/.-][dmyhs]+)+")  # where a unit would stand, like hh:mm:ss
_FACTORS: dict[Kind, dict[str, float]] = {
    Kind.TIME: {"utc": 1, "gmt": 1},
    Kind.ROUGH_TIME: {"utc": 1, "gmt": 1},
    Kind.COORDINATE: dict.fromkeys(_LENGTH_UNITS, 1),
    Kind.NUMBER: {"%": 0.01},
    Kind.LENGTH: {"km": 1000},
    Kind.VELOCITY: {"km/s": 1000},
    Kind.DENSITY: {"kg/m3": 1, "g/cm3": 1000, "g/cc": 1000},
    Kind.ANGLE: {"deg": 1, "degrees": 1, "°": 1, "rad": 180 / math.pi},
    Kind.DURATION: {"s": 1, "sec": 1, "seconds": 1, "ms": 1e-3, "us": 1e-6, "µs": 1e-6},
    Kind.GAIN: {"counts/(m/s)": 1, "counts/m/s": 1},
    Kind.MOMENT: {"nm": 1, "dyncm": 1e-7, "dynecm": 1e-7},
}


def tidy_unit(text: str) -> str:
    """A unit's spelling without brackets around it, case, spaces or superscripts."""
    unit = text.strip().lower()
    if unit[:1] + unit[-1:] in ("()", "[]"):
        unit = unit[1:-1]
    return unit.translate(str.maketrans("³", "3", " ^·*")).replace("/sec", "/s")


def is_unit(unit: str) -> bool:
    """Whether this is a unit of any kind of column."""
    return unit.removesuffix("/s") in _LENGTH_UNITS or any(unit in factors for factors in _FACTORS.values())


def length_unit(unit: str) -> LengthUnit | None:
    """Which unit of length this spells, if any."""
    return _LENGTH_UNITS.get(unit)


def unit_factor(kind: Kind, stated: str, job_units: LengthUnit) -> float:
    """What turns a column's numbers into SI or degrees, given the unit that its table states, if any."""
    follows_job = kind in (Kind.LENGTH, Kind.VELOCITY)
    if (
        stated in NO_UNIT
        or kind in (Kind.TEXT, Kind.FLAG)
        or (kind.is_time and _TIME_FORMAT.fullmatch(stated))
    ):
        return METRES_PER[job_units] if follows_job else 1.0
    length = length_unit(stated.removesuffix("/s") if kind is Kind.VELOCITY else stated)
    if follows_job and length == job_units:
        return METRES_PER[job_units]
    if follows_job and length:
        # Converting this column alone would hide the same slip in the tables that state no unit.
        raise ValueError(
            f'is in {stated}, but the job has units = "{job_units}"; '
            f'set units = "{length}" in the job file, or convert the table'
        )
    if stated in _FACTORS[kind]:
        return _FACTORS[kind][stated]
    raise ValueError(f'is in "{stated}", which is not a known unit of {kind.value}; convert it, or drop it')
