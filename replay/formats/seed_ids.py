"""Channel names to and from miniSEED's source ids. Numbered channel N is station N of network XX."""

from pymseed import nslc2sourceid, sourceid2nslc

_NUMBERED_NETWORK = "XX"
_NUMBERED_CODE = "GPU"  # a geophone's component of unknown direction
_VERSION_2_WIDTHS = (2, 5, 2, 3)


def seed_id_of(source_id: str) -> str:
    """`FDSN:XX_A01__G_P_Z` as `XX.A01..GPZ`. An id of another scheme is kept as it is."""
    try:
        return ".".join(code or "" for code in sourceid2nslc(source_id))
    except ValueError:
        return source_id


def channel_of(source_id: str) -> str:
    """The channel's number if the source id stands for one, or else its SEED id."""
    return channel_of_seed_id(seed_id_of(source_id))


def channel_of_seed_id(seed_id: str) -> str:
    """The channel's number if the SEED id stands for one, or else that id."""
    network, _, rest = seed_id.partition(".")
    station = rest.partition(".")[0]
    return str(int(station)) if network == _NUMBERED_NETWORK and station.isdecimal() else seed_id


def names_a_component(seed_id: str) -> bool:
    """False for the id that a numbered channel is written with."""
    return not seed_id.endswith(f"..{_NUMBERED_CODE}")


def source_id_of(channel: str) -> str:
    """The inverse of `channel_of`."""
    codes = _codes(channel)
    return nslc2sourceid(*codes) if len(codes) == len(_VERSION_2_WIDTHS) else channel


def fits_version_2(channel: str) -> bool:
    """Whether miniSEED 2 has room for each of the channel's codes."""
    codes = _codes(channel)
    if len(codes) != len(_VERSION_2_WIDTHS):
        return False
    return all(len(code) <= width for code, width in zip(codes, _VERSION_2_WIDTHS, strict=True))


def _codes(channel: str) -> list[str]:
    return [_NUMBERED_NETWORK, channel, "", _NUMBERED_CODE] if channel.isdecimal() else channel.split(".")
