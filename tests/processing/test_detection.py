"""Onsets and stacks, against their definitions."""

import numpy as np
import pytest
from scenes import string

from fracwatch.core.earth import Layer, LayeredModel
from fracwatch.core.earth.tables import TravelTimeTables
from fracwatch.core.survey import Volume
from fracwatch.processing.detection.detector import Claim, Detector
from fracwatch.processing.detection.onsets import CAP, Onsets
from fracwatch.processing.detection.stack import P_WEIGHT, Stack
from fracwatch.processing.scales import Scales
from fracwatch.processing.spread import lay_out

SCALES = Scales(2000.0, (50.0, 400.0), bin=8, frame=512, spacing=12.0)
SPEEDS = np.array([4000.0, 2300.0])
VOLUME = Volume((-96, 0, 1900), (96, 192, 2092))
SPREAD = lay_out(
    string("A", (200, -150, 1850), (0, 0, 30), 8) + string("B", (-220, -90, 1880), (0, 0, 30), 8)
)


@pytest.fixture(scope="module")
def stack():
    model = LayeredModel((Layer(0, *SPEEDS),))
    tables = TravelTimeTables(model, SPREAD.positions, np.array(VOLUME.lower), np.array(VOLUME.upper))
    return Stack(tables, VOLUME, SCALES, np.zeros(16, bool))


def onsets_of(*sources, bins=300):
    """Onsets of straight P and SH rays, three bins wide, from sources (position, origin bin, height)."""
    onsets = np.zeros((16, 3, 3, bins), np.float32)
    for position, origin, height in sources:
        for station, path in enumerate(SPREAD.positions - position):
            for motion, speed in zip((path, np.cross(path, [0, 0, 1])), SPEEDS, strict=True):
                at = origin + np.linalg.norm(path) / speed / SCALES.bin_seconds
                shape = np.maximum(1 - ((np.arange(bins) - at) / 2) ** 2, 0)
                onsets[station] += height * np.outer(motion, motion)[..., None] / (motion @ motion) * shape
    return onsets


def test_a_polarised_wave_gives_its_direction_times_a_capped_logarithm():
    spread, wave = lay_out(SPREAD.stations[:1]), np.array([0.6, 0.0, 0.8])
    # Three square waves that are orthogonal over every bin stand for noise with an exact covariance.
    motion = np.array([[(-1.0) ** (np.arange(512) // width) for width in (1, 2, 4)]])
    motion[0, :, 256:272] += 30 * wave[:, None]
    onsets = Onsets(1, SCALES).of(motion, np.ones(motion.shape, bool), spread)[0]
    assert np.abs(onsets[..., 20:32]).max() < 0.02
    expected = CAP * np.tanh(np.log(1 + 30**2 / 3) / CAP) * np.outer(wave, wave)
    assert onsets[..., 33] == pytest.approx(expected, abs=0.02)


def test_a_stack_of_constant_onsets_is_the_sum_of_its_weights(stack):
    horizontal = np.zeros((16, 3, 3, 200), np.float32)
    horizontal[:, 0, 0] = 1
    # From the middle of the volume every ray is within 45° of level, so P and S both count in full.
    assert stack.peaks(horizontal, 0, 70) == pytest.approx(np.full(70, 16 * (1 + P_WEIGHT)))


def test_the_stack_peaks_at_the_source(stack):
    position = np.array([31.0, 104.0, 2003.0])
    onsets = onsets_of((position, 90, 1.0))
    peaks = stack.peaks(onsets, 1, 150)
    node, origin = stack.best(onsets, 1 + int(peaks.argmax()))
    assert abs(origin - 90) <= 1
    assert np.linalg.norm(node - position) < 1.5 * SCALES.spacing
    assert np.array_equal(stack.peaks(onsets, 71, 100), peaks[70:99])


def test_claiming_the_strong_event_removes_its_side_lobes_and_leaves_the_weak_one(stack):
    strong, weak = np.array([31.0, 104.0, 2003.0]), np.array([-60.0, 20.0, 1930.0])
    detector = Detector(stack, SCALES, 16, first=0, threshold=6.0)
    detector.add(onsets_of((strong, 100, 4.0), (weak, 92, 1.2)), np.ones(16, bool))
    detector.finish()
    found = []
    while candidate := detector.take():
        found.append(candidate.position)
        detector.claim(Claim(candidate.origin, candidate.delays - 20, candidate.delays + 20))
    assert len(found) == 2
    assert np.linalg.norm(np.array(found) - [strong, weak], axis=1).max() < 2 * SCALES.spacing


def test_an_event_does_not_wait_for_a_stronger_one_that_shares_none_of_its_arrivals(stack):
    weak, strong = np.array([-60.0, 20.0, 1930.0]), np.array([31.0, 104.0, 2003.0])
    guard = stack.latest - stack.earliest
    due = 50 + guard + stack.latest + 4  # bins after which the weak one is due, and the strong one is not
    for sources, expected in ([(weak, 50, 1.2)], [weak]), ([], []):
        detector = Detector(stack, SCALES, 16, first=0, threshold=6.0)
        detector.add(onsets_of(*sources, (strong, 50 + guard - 5, 4.0), bins=due), np.ones(16, bool))
        found = []
        while candidate := detector.take():
            found.append(candidate.position)
            detector.claim(Claim(candidate.origin, candidate.delays - 20, candidate.delays + 20))
        assert np.array(found) == pytest.approx(np.array(expected), abs=2 * SCALES.spacing)
