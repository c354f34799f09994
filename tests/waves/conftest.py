from dataclasses import dataclass

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from fracwatch.core.earth import Layer, LayeredModel
from fracwatch.inversion.waves import Medium, Plan, Sources, average_layers, plan_waves


@dataclass(frozen=True)
class Survey:
    model: LayeredModel
    plan: Plan
    flat: Medium
    rough: Medium
    sources: Sources
    receivers: np.ndarray


@pytest.fixture(scope="session")
def small():
    """Two sources with their own wavelets, and three receivers, on a tiny grid with three unequal axes."""
    model = LayeredModel(
        (Layer(0, 3600, 2100, 0.2, 0.05, 0.15, 2450), Layer(70, 4100, 2400, 0.05, 0.1, 0, 2600))
    )
    positions = np.array([[3.0, 8, 21], [18, 55, 96]])
    receivers = np.array([[95.0, 31, 12], [95, 31, 133], [64, 2, 80]])
    points = np.vstack([positions, receivers])
    plan = plan_waves(
        model, points, frequency=80, interval=0.002, samples=55, headroom=0.15, border=(5, 4, 6)
    )
    flat, random = average_layers(model, plan.grid), np.random.default_rng(0)
    bumps = gaussian_filter(random.normal(size=(6, *plan.grid.shape)), (0, 1, 1, 1))
    rough = Medium(*(array * (1 + 0.15 * bump) for array, bump in zip(flat.arrays(), bumps, strict=True)))
    x = np.pi * 30 * (0.002 * np.arange(55) - np.array([[0.035], [0.042]]))
    sources = Sources.from_tensors(positions, random.normal(size=(2, 6)) * 1e6, x * np.exp(-(x**2)))
    return Survey(model, plan, flat, rough, sources, receivers)
