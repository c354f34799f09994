"""An events table as plain arrays, for work on many events at once."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, fields
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from ..core.arrays import BoolArray, FloatArray, IntArray

UNSURE_EPICENTRE = {"ambiguous", "azimuth_unresolved", "range_unresolved", "epicentre_unresolved"}
UNSURE_DEPTH = {"ambiguous", "depth_unresolved"}

_COVARIANCE = [f"cov_{min(row, column)}{max(row, column)}" for row in "xyz" for column in "xyz"]


class EventTable(Protocol):
    """A pyarrow.Table like the catalogue's `events`. Only `origin_time`, `x`, `y` and `z` must be there."""

    @property
    def column_names(self) -> Sequence[str]: ...

    def __getitem__(self, name: str) -> Any: ...


@dataclass(frozen=True)
class Cloud:
    """Events in order of time, without the shots. NaN stands for what is not known."""

    id: NDArray[np.object_]
    time: IntArray
    position: FloatArray  # (event, 3)
    covariance: FloatArray  # (event, 3, 3)
    magnitude: FloatArray
    has_epicentre: BoolArray  # one that no flag puts in doubt
    has_depth: BoolArray
    model_uncertain: BoolArray

    @classmethod
    def of(cls, table: EventTable) -> "Cloud":
        time = origin_times(table)

        def column(name: str, absent: object = np.nan) -> NDArray[Any]:
            return table[name].to_numpy() if name in table.column_names else np.full(len(time), absent)

        flags = [each or () for each in table["flags"].to_pylist()] if "flags" in table.column_names else []

        def flagged(names: Collection[str]) -> BoolArray:
            found = np.zeros(len(time), bool)
            found[[row for row, own in enumerate(flags) if own and any(flag in names for flag in own)]] = True
            return found

        position = positions(table)
        covariance = np.column_stack([column(name) for name in _COVARIANCE]).astype(float).reshape(-1, 3, 3)
        covariance[~np.isfinite(covariance)] = np.nan
        has_variances = covariance.diagonal(axis1=1, axis2=2).min(axis=1) >= 0
        covariance = np.where(has_variances[:, None, None], np.nan_to_num(covariance), np.nan)
        is_placed = np.isfinite(position).all(axis=1)
        whole = cls(
            column("event_id", None).astype(object),
            time,
            position,
            covariance,
            column("magnitude").astype(float),
            is_placed & ~flagged(UNSURE_EPICENTRE),
            is_placed & ~flagged(UNSURE_DEPTH),
            flagged({"model_uncertain"}),
        )
        order = np.argsort(time, kind="stable")
        return whole[order[column("kind", "event")[order] != "shot"]]

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, rows: BoolArray | IntArray | slice) -> "Cloud":
        return Cloud(*(getattr(self, field.name)[rows] for field in fields(self)))

    def sigma_along(self, direction: FloatArray) -> FloatArray:
        """The standard error of `position @ direction`, for one direction or for one to each event."""
        variance = np.einsum("...i,...ij,...j->...", direction, self.covariance, direction)
        return np.sqrt(np.maximum(variance, 0))


def origin_times(table: EventTable) -> IntArray:
    return table["origin_time"].to_numpy().astype("datetime64[ns]").astype(np.int64)


def positions(table: EventTable) -> FloatArray:
    return np.column_stack([table[axis].to_numpy() for axis in "xyz"]).astype(float)
