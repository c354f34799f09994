"""What a table's columns hold, and the units in which they may be stated."""

import math
from dataclasses import dataclass
from enum import Enum

from ..job import METRES_PER, LengthUnit


class Kind(Enum):
    """What a column holds."""

    TEXT = "text"
    FLAG = "true or false"
    TIME = "time"
    NUMBER = "plain number"
    LENGTH = "length"
    VELOCITY = "velocity"
    DENSITY = "density"
    ANGLE = "angle"
    DURATION = "duration"
    GAIN = "gain"
    MOMENT = "moment"

    @property
    def is_numeric(self) -> bool:
        return self not in (Kind.TEXT, Kind.FLAG, Kind.TIME)


@dataclass(frozen=True)
class Column:
    """A column that a reader knows. A required one must be there, with every cell filled."""

    name: str
    kind: Kind
    required: bool = True
    aliases: tuple[str, ...] = ()


_LENGTH_SPELLINGS = {
    "m": ("m", "metre", "metres", "meter", "meters"),
    "ft": ("ft", "foot", "feet"),
}
_LENGTH_UNITS = {spelling: unit for unit, spellings in _LENGTH_SPELLINGS.items() for spelling in spellings}
NO_UNIT = ("", "-", "–", "none", "unitless", "dimensionless")
_FACTORS: dict[Kind, dict[str, float]] = {
    Kind.TIME: {"utc": 1, "gmt": 1},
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


def unit_factor(kind: Kind, stated: str, job_units: LengthUnit) -> float:
    """What turns a column's numbers into SI or degrees, given the unit that its table states, if any."""
    follows_job = kind in (Kind.LENGTH, Kind.VELOCITY)
    if stated in NO_UNIT or kind in (Kind.TEXT, Kind.FLAG):
        return METRES_PER[job_units] if follows_job else 1.0
    length_unit = _LENGTH_UNITS.get(stated.removesuffix("/s") if kind is Kind.VELOCITY else stated)
    if follows_job and length_unit == job_units:
        return METRES_PER[job_units]
    if follows_job and length_unit:
        # Converting this column alone would hide the same slip in the tables that state no unit.
        raise ValueError(
            f'is in {stated}, but the job has units = "{job_units}"; '
            f'set units = "{length_unit}" in the job file, or convert the table'
        )
    if stated in _FACTORS[kind]:
        return _FACTORS[kind][stated]
    raise ValueError(f'is in "{stated}", which is not a known unit of {kind.value}; convert it, or drop it')
