"""What makers add to the standard: time stamps finer than a second, and the serial numbers of nodes."""

from ..clocks import DAY, GPS_EPOCH, MICROSECOND, checked_time, from_gps_stamp
from ..rawfile import Damage
from .fields import Fields
from .headers import RecordHeader

_SERCEL, _FAIRFIELD, _SMARTSOLO = 0x13, 0x20, 0x61
_FAIRFIELD_REVISION = (1, 6)
STAMP_BLOCK = 0x42  # the revision 3 trace extension that holds a time stamp

# A node without a satellite fix counts from the GPS epoch, or from 1970.
_FIRST_TRUE_STAMP = GPS_EPOCH + 366 * DAY


def is_from_node(header: RecordHeader) -> bool:
    """Whether the maker is known to store successive time slices as the traces of a record."""
    return _is_smartsolo(header) or _is_fairfield(header)


def node_serial(header: RecordHeader, extensions: list[Fields]) -> int | None:
    """The serial number of the node that recorded a trace, if a node did."""
    if _is_smartsolo(header):
        return _extension(extensions, 6).unsigned(2, 5)
    if _is_fairfield(header):
        return header.extended.unsigned(5, 8)
    return None


def time_zero(header: RecordHeader, extensions: list[Fields]) -> int:
    """A trace's time zero, from the finest stamp that its record offers."""
    if _is_smartsolo(header):
        return _with_fix(from_gps_stamp(_extension(extensions, 2).signed(1, 8)))
    if _is_fairfield(header):
        return _with_fix(_extension(extensions, 3).signed(1, 8) * MICROSECOND)  # UTC since 1970
    if header.is_revision_3:
        stamps = [block.signed(1, 8) for block in extensions if block.unsigned(32) == STAMP_BLOCK]
        if stamps and header.time_zero >= _FIRST_TRUE_STAMP:
            return _with_fix(from_gps_stamp(stamps[0]))
    elif header.maker == _SERCEL:
        # Often unset, and other things may lie here; a stamp is believed if it names the record's day.
        stamped = from_gps_stamp(header.extended.signed(877, 884))
        if abs(stamped - header.time_zero) < DAY:
            return stamped
    return header.time_zero


def _is_smartsolo(header: RecordHeader) -> bool:
    return header.maker == _SMARTSOLO and not header.is_revision_3


def _is_fairfield(header: RecordHeader) -> bool:
    return header.maker == _FAIRFIELD and header.revision == _FAIRFIELD_REVISION


def _extension(extensions: list[Fields], number: int) -> Fields:
    if len(extensions) < number:
        raise Damage(f"a node's trace lacks header extension {number}")
    return extensions[number - 1]


def _with_fix(time: int) -> int:
    if checked_time(time) < _FIRST_TRUE_STAMP:
        raise Damage("a trace was stamped without a satellite fix")
    return time
