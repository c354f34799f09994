"""What a job file may say of the pad: its site, its wells and its traffic lights."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from .job import AlertKind, AlertLevel, AlertRule, WellRole
from .schema_base import FileName, Positive, Section

A_YEAR = 365 * 86_400  # s


def _three_places(places: list[int]) -> list[int]:
    if len(set(places)) != 3 or len(places) != 3 or min(places) < 1:
        raise ValueError(f"must be three different numbers, counted from 1, not {places}")
    return places


class SiteSection(Section):
    crs: str | None = Field(
        default=None,
        description='The map projection, like "EPSG:26853". With one, y points to its grid north.',
    )
    easting: float | None = Field(default=None, description="Of x = y = 0, in the projection's own unit.")
    northing: float | None = Field(default=None, description="Of x = y = 0, in the projection's own unit.")
    latitude: float | None = Field(
        default=None, description="Of x = y = 0 in WGS 84 degrees, in place of northing."
    )
    longitude: float | None = Field(
        default=None, description="Of x = y = 0, negative in the west, in place of easting."
    )
    elevation: float = Field(description="The height of z = 0 above sea level.")


class WellSection(Section):
    name: str = Field(min_length=1, description="The well's name, as the tables spell it.")
    survey: FileName = Field(description='Its deviation survey, like "3H.csv".')
    role: WellRole = Field(
        default="treatment", description="Whether it is pumped, listens, or is to be spared."
    )
    columns: Annotated[list[int], AfterValidator(_three_places)] | None = Field(
        default=None,
        description="For a survey without a header: the columns of measured depth, inclination and azimuth, "
        "counted from 1, like [2, 3, 4].",
    )
    north: Literal["grid", "true"] = Field(
        default="grid", description="From which the survey's azimuths run; grid north is the job's y."
    )
    x: float = Field(default=0, description="Of the head, where the measured depth is 0.")
    y: float = Field(default=0, description="Of the head.")
    z: float = Field(default=0, description="Of the head; negative if it is above z = 0.")
    easting: float | None = Field(default=None, description="Of the head on the site's map, in place of x.")
    northing: float | None = Field(default=None, description="Of the head on the site's map, in place of y.")
    elevation: float | None = Field(default=None, description="Of the head above sea level, in place of z.")


class AlertSection(Section):
    kind: AlertKind = Field(description="What is watched.")
    level: AlertLevel = Field(description="The light's colour.")
    limit: float = Field(
        description="By kind: a moment magnitude, a number of events within `seconds`, a depth that events "
        "rise above or sink below, or their distance from an offset well."
    )
    events: int = Field(
        default=AlertRule.events, gt=0, description="How many events must pass the limit within `seconds`."
    )
    seconds: Positive = Field(
        default=AlertRule.seconds, le=A_YEAR, description="The time in which events count."
    )
    well: str | None = Field(default=None, description="The offset well; by default each one with that role.")
