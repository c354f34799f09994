"""All the sources in a window: the brightest is fitted and taken out, and the rest is imaged again."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter
from scipy.special import softmax

from ...core.arrays import FloatArray, IntArray, Samples
from ...processing.location.locator import DISTINCT, RIVAL_SHARE
from .fitting import Fit, Fitter
from .judging import Evidence, doubt, tube_waves, weigh_evidence
from .listening import Hearing
from .responses import Responses
from .scanning import Scanner

WORTH_FITTING = 65.0  # χ² of a scan, with 12 degrees of freedom; noise seldom reaches it at any node
MOST_SOURCES = 4  # in the span of one scan
RIVALS = 8  # other peaks of the image from which a source is fitted
RIVAL_HEIGHT = 0.5  # of the highest peak, below which another is no rival
RIVAL_SAMPLES = 20  # between the origins of rivals, at most
MOST_SWEEPS = 10  # of fitting overlapping sources in turn
SETTLED = 5.0, 1e-3  # a gain in χ² that ends them: so much, plus this share of what is explained
MISFIT_PIECES = 20  # independent errors, about, that make up what a source's waves fail to match

Start = tuple[FloatArray, int]  # a position and an origin sample


@dataclass(frozen=True, eq=False)
class Imaged:
    """A source that the waveforms bear out."""

    origin_time: int
    position: FloatArray
    covariance: FloatArray  # m², from the noise, the misfit and rival places; not from the model's velocities
    is_ambiguous: bool
    evidence: Evidence


def find_sources(
    responses: Responses, hearing: Hearing, start: int, end: int, progress: Callable[[float], None]
) -> list[Imaged]:
    """The sources that could have sent waves into a span of time, whose origins thus reach beyond it."""
    search = _Search(responses, hearing)
    ringing, recorded = responses.layout.ringing, np.flatnonzero(hearing.recorded)
    first = max(hearing.sample(start) - ringing // 2, recorded[0] - ringing // 2)
    stop = min(hearing.sample(end) + ringing // 2, recorded[-1])
    search.explore(int(first), int(stop), progress)
    return sorted(search.conclude(), key=lambda source: source.origin_time)


class _Search:
    def __init__(self, responses: Responses, hearing: Hearing) -> None:
        self._hearing, self._ringing = hearing, responses.layout.ringing
        self._scanner, self._fitter = Scanner(responses, hearing), Fitter(responses, hearing)
        self._residual = hearing.traces.copy()
        self._fits: list[Fit] = []
        self._starts: list[list[Start]] = []

    def explore(self, first: int, stop: int, progress: Callable[[float], None]) -> None:
        """Takes sources out, the brightest first. A span is scanned again only when its turn comes."""
        spans = range(first, stop, self._scanner.span)
        brightest, left = dict.fromkeys(spans, np.inf), dict.fromkeys(spans, MOST_SOURCES)
        fresh: dict[int, list[Start]] = {}
        while brightest:
            span = max(brightest, key=brightest.__getitem__)
            if span in fresh:
                origin = self._take(fresh.pop(span))
                fresh = {at: starts for at, starts in fresh.items() if not self._reaches(origin, at)}
                left[span] -= 1
            else:
                variance, frame = doubt(self._hearing, self._fits), self._hearing.frame(span)
                variance[:, frame] += tube_waves(self._hearing, self._residual, frame)
                image, origins = self._scanner.scan(self._residual / np.sqrt(variance)[:, None], span)
                brightest[span], fresh[span] = float(image.max()), self._peaks(image, origins)
            if not left[span] or brightest[span] < WORTH_FITTING:
                del brightest[span]
            scanned = len(spans) - sum(np.isinf(value) for value in brightest.values())
            progress((scanned + 2 * (len(spans) - len(brightest))) / (3 * len(spans)))

    def conclude(self) -> list[Imaged]:
        """Those of the fitted sources that stand."""
        while fallen := [index for index in range(len(self._fits)) if not self._evidence(index).stands]:
            # Their waves go back, so that several false sources cannot hide each other's misfit.
            for index in reversed(fallen):
                fit, _ = self._fits.pop(index), self._starts.pop(index)
                self._residual[..., self._hearing.frame(fit.origin)] += fit.waves
        found = []
        for index, starts in enumerate(self._starts):
            rivals = self._refit(index, starts)
            if (evidence := self._evidence(index)).stands:
                found.append(self._imaged(self._fits[index], rivals, evidence))
        return found

    def _reaches(self, origin: int, span: int) -> bool:
        return span - self._ringing < origin < span + self._scanner.span + self._ringing

    def _peaks(self, image: Samples, origins: IntArray) -> list[Start]:
        together = np.abs(origins - origins.flat[image.argmax()]) <= RIVAL_SAMPLES
        nodes = np.argwhere(
            (image == maximum_filter(image, 3)) & (image >= RIVAL_HEIGHT * image.max()) & together
        )
        nodes = nodes[np.argsort(-image[*nodes.T], kind="stable")[:RIVALS]]
        places = np.column_stack(
            [axis[index] for axis, index in zip(self._scanner.axes, nodes.T, strict=True)]
        )
        return list(zip(places, origins[*nodes.T].tolist(), strict=True))

    def _take(self, starts: list[Start]) -> int:
        """Fits one more source, and then in turn those whose waves it shares."""
        fits = [self._fitter.fit(self._residual, *start) for start in starts]
        best = max(fits, key=lambda fit: fit.explained)
        self._fits.append(best)
        self._starts.append([(fit.position, fit.origin) for fit in fits])
        self._residual[..., self._hearing.frame(best.origin)] -= best.waves
        near = [n for n, fit in enumerate(self._fits) if abs(fit.origin - best.origin) < self._ringing / 2]
        for _ in range(MOST_SWEEPS if len(near) > 1 else 0):
            before = np.sum(self._residual**2)
            explained = sum(self._refit(index, [])[0].explained for index in near)
            if before - np.sum(self._residual**2) < SETTLED[0] + SETTLED[1] * explained:
                break
        return best.origin

    def _refit(self, index: int, starts: list[Start]) -> list[Fit]:
        """Fits a source again without the others' waves, also from other starts. Gives every outcome."""
        old, frame = self._fits[index], self._hearing.frame
        self._residual[..., frame(old.origin)] += old.waves
        fits = [self._fitter.fit(self._residual, old.position, old.origin, old.wavelet)]
        fits += [self._fitter.fit(self._residual, *start) for start in starts]
        best = self._fits[index] = max(fits, key=lambda fit: fit.explained)
        self._residual[..., frame(best.origin)] -= best.waves
        return fits

    def _evidence(self, index: int) -> Evidence:
        others = self._fits[:index] + self._fits[index + 1 :]
        return weigh_evidence(self._hearing, self._residual, self._fits[index], others)

    def _imaged(self, best: Fit, rivals: list[Fit], evidence: Evidence) -> Imaged:
        """The covariance is that of all the rivals about the best, each by its likelihood."""
        # What the waves fail to match does not average out as noise does, however strong the source.
        temperature = evidence.noise + evidence.misfit * best.explained / MISFIT_PIECES
        prior = self._fitter.prior

        def covariance(fit: Fit) -> FloatArray:
            return np.linalg.inv((fit.curvature - prior) / temperature + prior)

        def is_apart(one: Fit, other: Fit) -> bool:
            offset = one.position - other.position
            return bool(offset @ np.linalg.solve(covariance(one), offset) > DISTINCT**2)

        distinct = [best]
        for fit in sorted(rivals, key=lambda fit: -fit.explained):
            if all(is_apart(kept, fit) for kept in distinct):
                distinct.append(fit)
        chances = softmax([fit.explained / (2 * temperature) for fit in distinct])
        moments = [covariance(fit) + np.outer(*[fit.position - best.position] * 2) for fit in distinct]
        time = self._hearing.time(self._fitter.peak(best))
        return Imaged(
            time, best.position, np.tensordot(chances, moments, 1), chances[0] < 1 - RIVAL_SHARE, evidence
        )
