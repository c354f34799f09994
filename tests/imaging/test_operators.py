import numpy as np
import pytest
from scipy.fft import irfft, rfft, rfftfreq
from scipy.special import hankel2

from fracwatch.core.earth import Layer, LayeredModel
from fracwatch.core.errors import InputError
from fracwatch.core.survey import Volume
from fracwatch.inversion.imaging import AcousticOperator, ElasticOperator
from fracwatch.inversion.imaging.layout import lay_out_responses
from fracwatch.inversion.imaging.responses import compute_responses
from fracwatch.inversion.waves import Solver, average_layers, plan_waves

SHALE = LayeredModel((Layer(0, 3900, 2300, 0.1, 0.05, 0.1), Layer(70, 3600, 2100, 0.22, 0.1, 0.2)))


def ricker(times, frequency, centre):
    phase = np.pi * frequency * (times - centre)
    return (1 - 2 * phase**2) * np.exp(-(phase**2))


def assert_transposed(operator, distribution, wavelet):
    """Both maps give the same traces, and each passes the dot-product test."""
    maps = operator.given_wavelet(wavelet), operator.given_distribution(distribution)
    traces = maps[0].forward(distribution)
    assert np.linalg.norm(maps[1].forward(wavelet) - traces) < 1e-4 * np.linalg.norm(traces)
    probe = np.random.default_rng(1).normal(size=traces.shape)
    for linear, factor in zip(maps, (distribution, wavelet), strict=True):
        assert np.vdot(factor, linear.adjoint(probe)) / np.vdot(traces, probe) == pytest.approx(1, abs=1e-3)


def test_the_acoustic_adjoints_are_transposes_in_rough_rock():
    random = np.random.default_rng(0)
    operator = AcousticOperator(random.uniform(1, 2, (30, 22)), 0.01, [[0, 0], [7, 21], [7, 21]], 0.002, 150)
    assert_transposed(operator, random.normal(size=(30, 22)), random.normal(size=150))


def test_the_elastic_adjoints_are_transposes():
    random = np.random.default_rng(0)
    points, receivers = random.uniform(40, 90, (5, 3)), np.array([[200.0, 0, 30], [210, 20, 110]])
    plan = plan_waves(SHALE, [*points, *receivers], frequency=30, interval=0.005, samples=30)
    operator = ElasticOperator(Solver(plan, average_layers(SHALE, plan.grid)), points, receivers)
    assert_transposed(operator, random.normal(size=(5, 6)), random.normal(size=30))


def test_acoustic_waves_match_the_closed_form_with_no_echo_from_the_sides():
    speed, spacing, times = 2000.0, 10.0, 0.0005 * np.arange(1600)
    nodes, wavelet = np.array([[0, 0], [60, 12], [25, 40]]), ricker(times, 20, 0.07)
    point = np.zeros((61, 41))
    point[20, 15] = spacing**-2
    operator = AcousticOperator(np.full(point.shape, speed), spacing, nodes, times[1], len(times))
    omega = 2 * np.pi * rfftfreq(4 * len(times), times[1])[1:]
    green = -0.25j * hankel2(0, np.outer(spacing * np.linalg.norm(nodes - [20, 15], axis=1), omega / speed))
    exact = irfft(np.pad(green, ((0, 0), (1, 0))) * rfft(wavelet, 4 * len(times)))[:, : len(times)]
    misfit = operator.given_wavelet(wavelet).forward(point) - exact
    assert np.all(np.linalg.norm(misfit, axis=1) < 0.02 * np.linalg.norm(exact, axis=1))


def test_the_table_of_responses_gives_what_a_run_of_the_solver_gives():
    """Between the table's nodes, at any azimuth, across an interface and for every component."""
    receivers = np.array([[420.0, -310, 30], [-380, -350, 30], [90, 520, 30]])
    point, tensor = np.array([13.0, -7, 96]), np.array([1.0, -0.4, 0.3, 0.8, -0.9, 0.6])
    layout = lay_out_responses(SHALE, receivers, Volume((-20, -20, 80), (20, 20, 110)), 30)
    wavelet = ricker(np.arange(layout.frame), 0.13, 10)
    tabulated = tensor @ compute_responses(SHALE, layout).at(point) * rfft(wavelet)[layout.bins]
    plan = plan_waves(
        SHALE, [point, *receivers], frequency=30, interval=layout.interval, samples=50, margin=30
    )
    operator = ElasticOperator(Solver(plan, average_layers(SHALE, plan.grid)), point[None], receivers)
    direct = rfft(operator.given_wavelet(wavelet[:50]).forward(tensor[None]), layout.frame)[..., layout.bins]
    assert np.linalg.norm(tabulated - direct) < 0.05 * np.linalg.norm(direct)


@pytest.mark.parametrize(
    ("receivers", "interval", "message"),
    [([[0, 0]], 0.006, "unstable on this mesh; give 0.0055"), ([[9, 0]], 0.001, "indices of a node")],
)
def test_an_acoustic_operator_that_cannot_run_is_refused(receivers, interval, message):
    with pytest.raises(InputError, match=message):
        AcousticOperator(np.ones((9, 9)), 0.01, receivers, interval, 10)
