"""Dates and times as people write them, to the exact nanosecond."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

from ...times import from_datetime

YEARS = range(1900, 2200)
LAST_SHORT_YEAR = 69  # 69 is 2069, and 70 is 1970

_MONTH_NAMES = "january february march april may june july august september october november december"
_MONTHS = {
    spelling: number
    for number, name in enumerate(_MONTH_NAMES.split(), start=1)
    for spelling in (name, name[:3], name[:4])
}
_DATES = (
    r"(?P<year>\d{4})[-/.](?P<month>\d\d?|[a-z]+)[-/.](?P<day>\d\d?)",
    r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)",
    r"(?P<year>\d{4})[-/.:](?P<day_of_year>\d{3})",
    r"(?P<first>\d\d?)[-/.](?P<second>\d\d?)[-/.](?P<year>\d{4})",
    r"(?P<day>\d\d?)\.?[- /](?P<month>[a-z]+)[.,]?[- /](?P<year>\d{4}|\d\d)",
    r"(?P<month>[a-z]+)\.? (?P<day>\d\d?),? (?P<year>\d{4})",
    r"(?P<first>\d\d?)[-/.:](?P<second>\d\d?)[-/.:](?P<year>\d\d)",
)
_CLOCK = (
    r"(?P<clock>\d\d?:\d\d:\d\d|\d{6}|\d\d?:\d\d(?![.,]))(?:[.,](?P<fraction>\d+))? ?(?P<half>am|pm)?"
    r" ?(?P<zone>z|utc|gmt|(?:utc|gmt)?[+-][\d:]+)?"
)
_STAMPS = [re.compile(rf"{date}(?:t|_|:|,? +){_CLOCK}", re.ASCII) for date in _DATES]
_OFFSET = re.compile(r"(?:utc|gmt)?([+-])(0?\d|1[0-4])(?::?([0-5]\d))?")


def parse_zone(name: str) -> tzinfo:
    """The zone named `UTC`, by an offset such as `-05:00`, or as in `America/Chicago`."""
    if name.lower() in ("z", "utc", "gmt"):
        return UTC
    if offset := _OFFSET.fullmatch(name.lower()):
        sign, hours, minutes = offset.groups()
        shift = timedelta(hours=int(hours), minutes=int(minutes or 0))
        return timezone(-shift if sign == "-" else shift)
    # Abbreviations are refused: EST is also used loosely for summer time, and CST names three zones.
    if "/" in name:
        try:
            return ZoneInfo(name)
        except (KeyError, ValueError, OSError):
            pass
    raise ValueError(f'"{name}" is not a time zone; write it like "UTC", "-05:00" or "America/Chicago"')


def evident_date_order(text: str) -> str | None:
    """`dmy` or `mdy`, if the date in `text` can be read in only one of the two orders."""
    parts = _split(text)
    if parts and "first" in parts and len(parts["year"]) == 4:
        if int(parts["first"]) > 12:
            return "dmy"
        if int(parts["second"]) > 12:
            return "mdy"
    return None


def parse_time(text: str, date_order: str | None, zone: tzinfo | None, rough: bool = False) -> int:
    """The time that `text` spells. `zone` applies if it states none. A ValueError gives the mend.

    Only a `rough` time may lack its seconds, as spreadsheets drop them unasked.
    """
    parts = _split(text)
    if parts is None or (parts["clock"].count(":") == 1 and not rough):
        raise ValueError("is not a full date and time with seconds; write it like 2024-05-14T09:30:02.125Z")
    year = _year(parts["year"], date_order)
    month, day = _month_and_day(parts, year, date_order)
    if parts["zone"]:
        zone = parse_zone(parts["zone"])
    if zone is None:
        raise ValueError(
            "has no time zone; end it with Z or an offset, or set time_zone under [tables] "
            'in the job file, like "UTC" or "America/Chicago"'
        )
    try:
        moment = datetime(year, month, day, *_time_of_day(parts), tzinfo=zone)
    except ValueError as error:
        raise ValueError(f"is not a real date and time ({error}); correct it") from None
    if moment.utcoffset() != moment.replace(fold=1).utcoffset():
        raise ValueError(f"falls in the hour in which clocks change in {zone}; add its offset, like -05:00")
    return from_datetime(moment) + int((parts["fraction"] or "")[:9].ljust(9, "0"))


def _split(text: str) -> dict[str, str] | None:
    for stamp in _STAMPS:
        if match := stamp.fullmatch(text.lower()):
            return match.groupdict()
    return None


def _year(digits: str, date_order: str | None) -> int:
    year = int(digits)
    if len(digits) == 2:
        if date_order is None:
            raise ValueError(
                "has a year of two digits, so the order of its parts is open; write the year in full or, "
                'if it comes last, set date_order to "dmy" or "mdy" under [tables] in the job file'
            )
        return year + (2000 if year <= LAST_SHORT_YEAR else 1900)
    if year not in YEARS:
        raise ValueError(f"is not within the years {YEARS[0]} to {YEARS[-1]}; correct the year")
    return year


def _month_and_day(parts: dict[str, str], year: int, date_order: str | None) -> tuple[int, int]:
    if "day_of_year" in parts:
        day = datetime(year, 1, 1, tzinfo=UTC) + timedelta(days=int(parts["day_of_year"]) - 1)
        if day.year != year:
            raise ValueError(f"is not a day of {year}; count the days from 001")
        return day.month, day.day
    if "month" in parts:
        month = parts["month"]
        if not month.isdigit() and month not in _MONTHS:
            raise ValueError("has no English month name; write the month as a number, like 2024-05-14")
        return _MONTHS.get(month) or int(month), int(parts["day"])
    first, second = int(parts["first"]), int(parts["second"])
    if date_order is None and first != second:
        raise ValueError(
            'may have the day or the month first; set date_order to "dmy" or "mdy" '
            "under [tables] in the job file"
        )
    return (second, first) if date_order == "dmy" else (first, second)


def _time_of_day(parts: dict[str, str]) -> tuple[int, int, int]:
    digits = parts["clock"].replace(":", "") + ("00" if parts["clock"].count(":") == 1 else "")
    hour, minute, second = int(digits[:-4]), int(digits[-4:-2]), int(digits[-2:])
    if parts["half"]:
        if not 1 <= hour <= 12:
            raise ValueError("with AM or PM the hour must be in 1..12")
        hour = hour % 12 + (12 if parts["half"] == "pm" else 0)
    return hour, minute, second
