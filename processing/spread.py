"""The receivers as arrays: where they are, which way they point, and which share a string."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..core.arrays import BoolArray, FloatArray, IntArray
from ..core.store.records import Orientation
from ..core.survey import Channel, Station

_UP = np.array([0.0, 0.0, -1.0])
_STEEP = 89.5  # degrees of dip from which a channel's azimuth does not matter


@dataclass(frozen=True, eq=False)
class Spread:
    """Every station has three components here; one that it lacks has the channel -1.

    At a station that is not oriented, the first component is the tool's axis. The other two are square
    to it, at an arbitrary roll.
    """

    stations: tuple[Station, ...]
    positions: FloatArray  # (station, xyz)
    channels: tuple[str, ...]
    components: IntArray  # (station, component): index into `channels`
    axes: FloatArray  # (station, component, xyz): the direction of positive motion
    gains: FloatArray  # (station, component); NaN when unknown
    oriented: BoolArray
    orientation_sigma: FloatArray  # degrees
    groups: tuple[IntArray, ...]  # the levels of each well from the top down, and each lone station

    @property
    def names(self) -> list[str]:
        return [station.name for station in self.stations]

    def along(self, group: IntArray) -> FloatArray:
        """Metres along a string from its first level."""
        steps = np.linalg.norm(np.diff(self.positions[group], axis=0), axis=1)
        return np.concatenate([[0.0], np.cumsum(steps)])


def lay_out(stations: Sequence[Station], orientation_sigma: FloatArray | None = None) -> Spread:
    """The spread of some stations. Orientations are taken as exact unless their errors are given."""
    positions = np.array([station.position for station in stations], dtype=np.float64)
    groups = _groups(stations, positions)
    uphole = np.tile(_UP, (len(stations), 1))
    for group in groups:
        if len(group) > 1:
            uphole[group] = -np.gradient(positions[group], axis=0)
    channels = tuple(channel.id for station in stations for channel in station.channels)
    number = {channel: index for index, channel in enumerate(channels)}
    components, gains = np.full((len(stations), 3), -1), np.full((len(stations), 3), np.nan)
    axes, oriented = np.zeros((len(stations), 3, 3)), np.zeros(len(stations), bool)
    for index, station in enumerate(stations):
        slots, axes[index], oriented[index] = _tool_frame(station.channels, uphole[index])
        for slot, channel in enumerate(slots):
            if channel:
                components[index, slot], gains[index, slot] = number[channel.id], channel.gain or np.nan
    sigma = np.zeros(len(stations)) if orientation_sigma is None else orientation_sigma
    return Spread(tuple(stations), positions, channels, components, axes, gains, oriented, sigma, groups)


def lay_out_oriented(stations: Sequence[Station], solved: Mapping[str, Orientation]) -> Spread:
    """The spread with the tools as shots have oriented them. `solved` is by station."""
    sigma = [solved[each.name].sigma if each.name in solved else 0.0 for each in stations]
    turned = [
        replace(each, channels=solved[each.name].channels) if each.name in solved else each
        for each in stations
    ]
    return lay_out(turned, np.array(sigma))


def direction(azimuth: float, dip: float) -> FloatArray:
    """The unit vector (east, north, down) of an azimuth and a dip in degrees."""
    azimuth, dip = np.radians(azimuth), np.radians(dip)
    return np.array([np.sin(azimuth) * np.cos(dip), np.cos(azimuth) * np.cos(dip), np.sin(dip)])


def _groups(stations: Sequence[Station], positions: FloatArray) -> tuple[IntArray, ...]:
    members: dict[str | int, list[int]] = {}
    for index, station in enumerate(stations):
        members.setdefault(station.well or index, []).append(index)
    return tuple(_in_string_order(np.array(group), positions) for group in members.values())


def _in_string_order(group: IntArray, positions: FloatArray) -> IntArray:
    # Depth alone would shuffle the levels of a horizontal well, so sort along the string's long axis.
    centred = positions[group] - positions[group].mean(axis=0)
    long_axis = np.linalg.eigh(centred.T @ centred)[1][:, -1]
    return group[np.argsort(centred @ long_axis * (1 if long_axis[2] >= 0 else -1), kind="stable")]


def _tool_frame(
    channels: Sequence[Channel], uphole: FloatArray
) -> tuple[list[Channel | None], FloatArray, bool]:
    """A station's channels in the order of its components, their axes, and whether all are known."""
    known = [channel for channel in channels if channel.azimuth is not None or abs(channel.dip) >= _STEEP]
    unknown = [channel for channel in channels if channel not in known]
    if not unknown:
        axes = np.array([direction(channel.azimuth or 0.0, channel.dip) for channel in known]).reshape(-1, 3)
        lacking = np.linalg.svd(axes)[2][len(known) :] if known else np.eye(3)
        return [*known], np.concatenate([axes, lacking]), True
    if len(known) == 2:
        # The remaining channel is square to these, and the later horizontal is clockwise of the earlier.
        axial, other = sorted(known, key=lambda channel: -abs(channel.dip))
        axis, beside = (direction(channel.azimuth or 0.0, channel.dip) for channel in (axial, other))
        sense = 1 if channels.index(unknown[0]) > channels.index(other) else -1
        third = sense * np.cross(beside, axis if axis[2] > 0 else -axis)
        return [axial, other, unknown[0]], np.array([axis, beside, third / np.linalg.norm(third)]), True
    axial = max(known or unknown, key=lambda channel: abs(channel.dip))
    if axial in known:
        axis = direction(axial.azimuth or 0.0, axial.dip)
    elif len(channels) == 3 or axial.dip:
        # A tilted channel of unknown azimuth lies along the well.
        sense = -1 if axial.dip > 0 else 1
        axis = direction(np.degrees(np.arctan2(sense * uphole[0], sense * uphole[1])), axial.dip)
    else:
        return [None, *channels], _frame_about(_UP), False
    return [axial, *(channel for channel in channels if channel is not axial)], _frame_about(axis), False


def _frame_about(axis: FloatArray) -> FloatArray:
    """The axis and two directions square to it, the second 90° clockwise from the first seen from above."""
    downward = axis if axis[2] > 0 else -axis
    reference = np.array([0.0, 1.0, 0.0]) if abs(axis[2]) > 0.5 else _UP
    first = reference - (reference @ axis) * axis
    first /= np.linalg.norm(first)
    return np.array([axis, first, np.cross(first, downward)])
