"""Time is an integer count of nanoseconds since 1970, UTC."""

from datetime import UTC, datetime, timedelta

SECOND = 1_000_000_000

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def nanoseconds(seconds: float) -> int:
    """A duration, to the nearest nanosecond."""
    return round(seconds * SECOND)


def from_datetime(moment: datetime) -> int:
    """The time of a zone-aware datetime, without the rounding of a float timestamp."""
    return (moment - _EPOCH) // timedelta(microseconds=1) * 1000


def to_datetime(time: int) -> datetime:
    """The UTC datetime, to the nearest microsecond."""
    return _EPOCH + timedelta(microseconds=(int(time) + 500) // 1000)


def compact_time(time: int) -> str:
    """To the millisecond, as event ids begin: `20240514T093001.839`."""
    return to_datetime(time).strftime("%Y%m%dT%H%M%S.%f")[:-3]


def format_time(time: int) -> str:
    """ISO 8601 to the microsecond: `2024-05-14T09:30:01.839000Z`."""
    return to_datetime(time).strftime("%Y-%m-%dT%H:%M:%S.%fZ")
