"""The exact seismograms in ../shared/waves, as the wave benchmarks use them."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fracwatch.core.earth import Layer, LayeredModel
from fracwatch.inversion.waves import Plan, Sources, plan_waves
from fracwatch.inversion.waves.grid import PAIRS

FOLDER = Path(__file__).resolve().parents[2] / "shared" / "waves"


@dataclass(frozen=True, eq=False)
class Case:
    """One file. `exact` is (source, receiver, xyz, sample), in metres."""

    model: LayeredModel
    positions: np.ndarray
    tensors: np.ndarray  # (source, 6)
    moment: np.ndarray
    receivers: np.ndarray
    interval: float
    exact: np.ndarray

    @property
    def points(self) -> np.ndarray:
        return np.vstack([self.positions, self.receivers])

    def source(self, index: int) -> Sources:
        return Sources.from_tensors(self.positions[index], self.tensors[index], self.moment)

    def plan(self, **choices: Any) -> Plan:
        choices.setdefault("samples", len(self.moment))
        return plan_waves(self.model, self.points, interval=self.interval, **choices)


def load_case(name: str) -> Case:
    with np.load(FOLDER / f"{name}.npz") as file:
        return Case(
            model=LayeredModel(tuple(Layer(*row) for row in file["model"].tolist())),
            positions=file["sources"],
            tensors=np.array([[tensor[pair] for pair in PAIRS] for tensor in file["tensors"]]),
            moment=file["moment"],
            receivers=file["receivers"],
            interval=float(file["dt"]),
            exact=file["displacement"].astype(np.float64),
        )


def misfit(found: np.ndarray, exact: np.ndarray) -> float:
    """Relative L2 over all samples, with no scaling or shifting."""
    return float(np.linalg.norm(found - exact) / np.linalg.norm(exact))
