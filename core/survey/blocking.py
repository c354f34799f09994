"""A starting model from a sonic log: where its layers part, and the Backus average of each."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ..arrays import FloatArray, IntArray
from ..earth import Layer, LayeredModel
from ..earth.stiffness import orthorhombic
from ..errors import InputError
from .sonic import SonicLog

LAYERS = 8
THINNEST = 5.0  # m; waves of a few hundred hertz see a thinner bed only as part of its neighbours
MOST_CANDIDATES = 1500  # depths among which tops are chosen
LEAST_GAIN = 0.001  # share of the log's variance that a further layer must explain
GAP = 3.0  # usual steps between two samples, beyond which the rock is unknown


def block_log(
    log: SonicLog,
    layers: int = LAYERS,
    tops: Sequence[float] = (),
    between: tuple[float, float] | None = None,
) -> LayeredModel:
    """Layers that part at `tops` or, without any, at most `layers` that fit the log best.

    Only the samples `between` two depths are used. Each layer is the VTI medium that long waves see in its
    thin beds (Backus 1962); the anisotropy of the beds themselves is not in a vertical log.
    """
    if layers < 1:
        raise InputError(f"a model cannot have {layers} layers; ask for at least one")
    if between:
        log = _part(log, (log.depths >= between[0]) & (log.depths <= between[1]))
    if len(log.depths) < 2:
        raise InputError("the log has no samples between these depths; widen them, and check their unit")
    weights = _thicknesses(log.depths)
    if tops:
        interfaces = sorted(top for top in set(tops) if top > log.depths[0])
        cuts = np.searchsorted(log.depths, interfaces)
    else:
        cuts = _best_cuts(log, weights, layers)
        interfaces = ((log.depths[cuts - 1] + log.depths[cuts]) / 2).tolist()
    blocked = []
    spans = pairwise([0, *cuts, len(log.depths)])
    for number, (top, (first, stop)) in enumerate(zip([log.depths[0], *interfaces], spans, strict=True), 1):
        if first == stop:
            raise InputError(
                f"the log has no samples in layer {number}; remove its top, or check the tops' unit"
            )
        blocked.append(backus_layer(top, _part(log, slice(first, stop)), weights[first:stop]))
    return LayeredModel(tuple(blocked))


def backus_layer(top: float, beds: SonicLog, thicknesses: FloatArray) -> Layer:
    """The medium equivalent to isotropic beds, with M = λ + 2μ and ⟨⟩ the mean by thickness.

    c33 = ⟨1/M⟩⁻¹, c44 = ⟨1/μ⟩⁻¹, c66 = ⟨μ⟩, c13 = c33 ⟨λ/M⟩, c11 = ⟨M − λ²/M⟩ + c13²/c33.
    """

    def mean(values: FloatArray) -> float:
        return float(np.average(values, weights=thicknesses))

    modulus, mu = beds.rho * beds.vp**2, beds.rho * beds.vs**2
    lame = modulus - 2 * mu
    c33, c44, c66 = 1 / mean(1 / modulus), 1 / mean(1 / mu), mean(mu)
    c13 = c33 * mean(lame / modulus)
    c11 = mean(modulus - lame**2 / modulus) + c13**2 / c33
    rho = mean(beds.rho)
    return Layer.from_stiffness(
        top, orthorhombic(c11, c11, c33, c44, c44, c66, c13, c13, c11 - 2 * c66) / rho, rho
    )


def _part(log: SonicLog, chosen: slice | np.ndarray) -> SonicLog:
    return SonicLog(log.depths[chosen], log.vp[chosen], log.vs[chosen], log.rho[chosen])


def _thicknesses(depths: FloatArray) -> FloatArray:
    """The rock for which each sample stands. That beside a gap does not stand for the gap."""
    steps = np.diff(depths)
    steps = np.where(steps > GAP * np.median(steps), np.median(steps), steps)
    return (np.append(steps[0], steps) + np.append(steps, steps[-1])) / 2


def _best_cuts(log: SonicLog, weights: FloatArray, layers: int) -> IntArray:
    """The first samples of the layers that leave the least variance in ln vp and ln vs.

    Dynamic programming finds the best of all choices among the candidate depths.
    """
    count = len(log.depths)
    edges = np.unique(np.linspace(0, count, MOST_CANDIDATES + 1).round().astype(np.int64))

    def between_edges(values: FloatArray) -> FloatArray:
        sums = np.append(0, np.cumsum(values * weights))[edges]
        return sums[None, :] - sums[:, None]

    thickness = between_edges(np.ones(count))
    cost = np.zeros_like(thickness)  # of one layer, from the edge of the row to that of the column
    for speeds in (log.vp, log.vs):
        values = np.log(speeds / speeds[0])
        cost += between_edges(values**2) - between_edges(values) ** 2 / np.maximum(thickness, 1e-9)
    cost[thickness < min(THINNEST, thickness[0, -1])] = np.inf

    least, last_tops = cost[0], []  # by edge: the least cost of all above it, and its last layer's top
    totals = [least[-1]]
    for _ in range(min(layers, len(edges)) - 1):
        through = least[:, None] + cost
        last_tops.append(through.argmin(axis=0))
        least = through.min(axis=0)
        totals.append(least[-1])
    wanted = np.argmin(np.array(totals) + np.arange(len(totals)) * LEAST_GAIN * max(totals[0], 0))
    cuts, edge = [], len(edges) - 1
    for choices in reversed(last_tops[:wanted]):
        edge = choices[edge]
        cuts.append(edges[edge])
    return np.array(cuts[::-1], np.int64)
