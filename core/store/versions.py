"""One version of the velocity model, with all that is needed to judge it and to make it again."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from ..earth import LayeredModel

Status = Literal["adopted", "rejected", "failed"]


@dataclass(frozen=True)
class Basis:
    """The data from which a version was made."""

    time: int | None = None  # of the data when the schedule began the job; None if a command did
    events: int = 0  # in the catalogue at that moment
    shots: int = 0
    fitted: Mapping[str, int] = field(default_factory=dict)  # the revision of each, by event id
    held_out: Mapping[str, int] = field(default_factory=dict)


@dataclass(frozen=True)
class ModelVersion:
    """A model and its verdict. One whose job failed has its parent's layers, and is never used."""

    method: str  # "initial", "quick", "ga", "mcmc", "fwi"
    status: Status
    reason: str
    model: LayeredModel
    parent: int | None = None  # the version in use when it was begun, against which it was judged
    data: Basis = Basis()
    settings: Mapping[str, Any] = field(default_factory=dict)
    seed: int | None = None
    scores: Mapping[str, int | float] = field(default_factory=dict)
    samples: tuple[LayeredModel, ...] = field(default=(), repr=False)  # of the posterior
    # The registry fills these in.
    version: int = 0
    created: int = 0  # by the wall clock
    files: Mapping[str, str] = field(default_factory=dict)  # paths in the output folder, by names like "grid"
