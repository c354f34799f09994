import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fracwatch.core.survey import Block
from fracwatch.processing.assembly import Assembler

RATE, FRAME = 1000.0, 100


def assembled(trace, rate=RATE):
    """The trace as it leaves the assembler, the skew of each sample, and the gaps."""
    assembler = Assembler(["1"], RATE, FRAME, lateness=2.0)
    frames = [*assembler.add(Block(("1",), 0, rate, np.float32([trace]))), *assembler.flush()]
    skews = np.repeat([frame.skew[0] for frame in frames], FRAME)
    return np.hstack([frame.samples[0] for frame in frames]), skews, assembler.gaps


@given(first=st.integers(2, 290) | st.integers(95, 103), length=st.integers(1, 6))
def test_a_tiny_gap_in_a_cubic_is_filled_exactly_wherever_it_lies_and_a_longer_one_stays(first, length):
    true = 1 + (np.arange(300) / 30 - 4) ** 3 / 3
    holed = np.where((np.arange(300) - first) % 300 < length, np.nan, true)
    samples, _, gaps = assembled(holed)
    np.testing.assert_allclose(samples, true if length <= 2 else holed, atol=5e-5)
    told = (gaps.bridged[0], gaps.missing[0], gaps.first_missing)
    assert told == ((length, 0, None) if length <= 2 else (0, length, first))


@given(first=st.integers(1, 200) | st.sampled_from([99, 100]), length=st.integers(3, 250) | st.just(100))
def test_zeros_on_an_offset_are_blanked_to_the_sample(first, length):
    trace = np.random.default_rng(0).normal(5000, 10, 500).astype(np.float32)
    trace[first : first + length] = 0
    samples, _, gaps = assembled(trace)
    np.testing.assert_array_equal(samples, np.where(trace == 0, np.nan, trace))
    assert gaps.zeros[0] == gaps.missing[0] == length


@pytest.mark.parametrize("counts", [0.35, 0.6, 2, 20])
def test_the_zeros_of_a_coarse_digitiser_are_data(counts):
    trace = np.random.default_rng(0).normal(0, counts, 20_000).round()
    assert np.array_equal(assembled(trace)[0], trace)


def test_a_zero_that_noise_on_a_small_offset_touches_is_data():
    trace = np.random.default_rng(0).normal(0, 20, FRAME).round()
    assert np.array_equal(assembled(trace - trace.min())[0], trace - trace.min())


def test_the_zeros_around_a_noise_free_pulse_are_data():
    trace = np.float32(np.exp(-(((np.arange(600) - 250) / 3) ** 2)))
    assert np.array_equal(assembled(trace)[0], trace)


@pytest.mark.parametrize("rate", [1000.19, 999.81])
def test_samples_at_a_slightly_other_rate_stay_at_their_own_times(rate):
    indices, skews, gaps = assembled(1.0 + np.arange(60_000), rate)
    placed = np.arange(len(indices)) / RATE + skews
    assert np.nanmax(np.abs(placed - (indices - 1.0).astype(float) / rate)) < 0.02 / RATE
    assert np.abs(skews).max() <= 0.5 / RATE
    assert not gaps.missing.any()


def test_the_samples_that_a_fast_clock_has_too_many_are_counted():
    assembler, block = (
        Assembler(["1"], RATE, FRAME, 2.0),
        Block(("1",), 0, 1000.19, np.ones((1, 60_000), "f4")),
    )
    kept = sum(np.isfinite(frame.samples).sum() for frame in [*assembler.add(block), *assembler.flush()])
    assert assembler.left_out == {("where a clock slips by a sample", "1"): 60_000 - kept}
    assert kept == round(60_000 * RATE / 1000.19)


@given(first=st.integers(190, 203), length=st.integers(1, 4), value=st.sampled_from([0, np.nan]))
def test_a_gap_at_a_frames_end_is_mended_alike_for_any_packets(first, length, value):
    trace = np.random.default_rng(0).normal(5000, 10, (1, 400)).astype(np.float32)
    trace[0, first : first + length] = value
    whole, assembler = Block(("1",), 0, RATE, trace), Assembler(["1"], RATE, FRAME, lateness=2.0)
    frames = [frame for at in range(0, 400, 10) for frame in assembler.add(whole.cut(at, at + 10))]
    samples = np.hstack([frame.samples[0] for frame in [*frames, *assembler.flush()]])
    np.testing.assert_array_equal(samples, assembled(trace[0])[0])
