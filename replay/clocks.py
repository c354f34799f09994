"""Times as recorders write them: a day of the year, or a count on the GPS scale."""

from bisect import bisect_right
from calendar import isleap
from datetime import UTC, datetime

from ..core.times import SECOND, from_datetime
from .rawfile import Damage

MICROSECOND = 1_000
MILLISECOND = 1_000_000
DAY = 86_400 * SECOND
FIRST_SHORT_YEAR = 1970  # two-digit years run from here for a century

GPS_EPOCH = from_datetime(datetime(1980, 1, 6, tzinfo=UTC))
_YEARS = range(1900, 2200)
_EARLIEST, _LATEST = (from_datetime(datetime(year, 1, 1, tzinfo=UTC)) for year in (_YEARS.start, _YEARS.stop))

# GPS time gained a second on UTC at the start of each of these months.
_JANUARIES = (1988, 1990, 1991, 1996, 1999, 2006, 2009, 2017)
_JULYS = (1981, 1982, 1983, 1985, 1992, 1993, 1994, 1997, 2012, 2015)
_LEAPS = sorted(
    from_datetime(datetime(year, month, 1, tzinfo=UTC))
    for month, years in ((1, _JANUARIES), (7, _JULYS))
    for year in years
)
_LEAPS_ON_GPS_CLOCK = [time + count * SECOND for count, time in enumerate(_LEAPS, start=1)]


def checked_time(time: int) -> int:
    """The time itself, unless no recorder can have written it."""
    if not _EARLIEST <= time < _LATEST:
        raise Damage(f"a time stamp lies outside the years {_YEARS[0]} to {_YEARS[-1]}")
    return time


def full_year(year: int) -> int:
    """The year, with its century if it lacks one."""
    return FIRST_SHORT_YEAR + (year - FIRST_SHORT_YEAR) % 100 if 0 <= year < 100 else year


def from_day_of_year(year: int, day: int, hour: int, minute: int, second: int) -> int:
    """The time of a header's date. A leap second (60) shares its time with the second after it."""
    year = full_year(year)
    is_date = year in _YEARS and 1 <= day <= 365 + isleap(year)
    if not (is_date and 0 <= hour < 24 and 0 <= minute < 60 and 0 <= second <= 60):
        raise Damage(f"day {day} of {year} at {hour:02}:{minute:02}:{second:02} is not a time")
    return from_datetime(datetime(year, 1, 1, hour, minute, tzinfo=UTC)) + (day - 1) * DAY + second * SECOND


def from_gps_clock(reading: int) -> int:
    """UTC when a clock without leap seconds shows `reading`."""
    return reading - bisect_right(_LEAPS_ON_GPS_CLOCK, reading) * SECOND


def leap_second_within(start: int, end: int) -> int | None:
    """The midnight before which a second was inserted, if that second's times lie between these."""
    return next((leap for leap in _LEAPS if start < leap + SECOND and leap < end), None)


def from_gps_stamp(stamp: int) -> int:
    """UTC of a count of microseconds since the GPS epoch."""
    return from_gps_clock(GPS_EPOCH + stamp * MICROSECOND)


def to_gps_stamp(time: int) -> int:
    """The nearest count of microseconds since the GPS epoch."""
    elapsed = time - GPS_EPOCH + bisect_right(_LEAPS, time) * SECOND
    return (elapsed + MICROSECOND // 2) // MICROSECOND
