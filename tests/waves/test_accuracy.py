import numpy as np
import pytest

from fracwatch.core.earth import Layer, LayeredModel
from fracwatch.inversion.waves import Medium, Solver, Sources, average_layers, plan_waves
from fracwatch.inversion.waves.grid import PAIRS
from fracwatch.inversion.waves.points import displacement_probe, strain_probe
from fracwatch.inversion.waves.running import Run, start

TENSOR = np.array([[3.0, -2, 5], [-2, -4, 1], [5, 1, 2]]) * 1e6
LIMESTONE = Layer(0, 4560, 2720, 0.1, 0.07, 0.02, 2660)
SHALE = Layer(40, 3160, 2010, 0.37, -0.01, 0.33, 2660)
SILTSTONE = Layer(49, 4630, 2830, 0.01, 0.17, -0.12, 2640)
BACKWARD = Layer(0, 4000, 2000, -0.05, 0.3, 0)  # its SV waves grow in a plain perfectly matched layer
UNLIKE = (Layer(0, 5725, 3000, 0.14, 0.25, 0.09, 2330), Layer(45, 2980, 1520, 0.24, 0.24, -0.02, 2550))


def moment(time):
    x = np.pi * 40 * (time - 0.035)
    return x * np.exp(-(x**2))


def whole_space(offset, time, vp, vs, rho):
    """The displacement from a moment tensor, near field included (Aki and Richards, equation 4.29)."""
    distance = np.linalg.norm(offset)
    ray = offset / distance
    turned, along, trace = TENSOR @ ray, (ray @ TENSOR @ ray) * ray, np.trace(TENSOR) * ray
    delays = np.linspace(distance / vp, distance / vs, 200)
    near = np.trapezoid(delays * moment(time[:, None] - delays), delays)
    motion = np.outer(15 * along - 3 * trace - 6 * turned, near) / distance**4
    for speed, middle, far in (
        (vp, 6 * along - trace - 2 * turned, along),
        (vs, 3 * turned + trace - 6 * along, turned - along),
    ):
        late = time - distance / speed
        motion += np.outer(middle, moment(late)) / (speed * distance) ** 2
        motion += np.outer(far, moment(late + 1e-7) - moment(late - 1e-7)) / (2e-7 * speed**3 * distance)
    return motion / (4 * np.pi * rho)


def test_isotropic_rock_gives_the_closed_form_at_points_between_the_nodes():
    source, time = np.array([1.3, -2.2, 503.1]), 0.001 * np.arange(170)
    offsets = np.array([[155.0, 0, 0], [0, 0, -160], [110, 97, -48], [150, -41, 33]])
    model = LayeredModel((Layer(0, 4000, 2300, rho=2400),))
    plan = plan_waves(model, [source, *(source + offsets)], frequency=108, interval=0.001, samples=len(time))
    sources = Sources.from_tensors(source, [TENSOR[pair] for pair in PAIRS], moment(time))
    traces = Solver(plan, Medium.from_thomsen(4000, 2300, 0, 0, 0, 2400)).forward(sources, source + offsets)
    assert np.linalg.norm(offsets, axis=1).min() > plan.near_field
    for trace, offset in zip(traces, offsets, strict=True):
        exact = whole_space(offset, time, 4000, 2300, 2400)
        assert np.linalg.norm(trace - exact) < 0.025 * np.linalg.norm(exact)


@pytest.mark.parametrize(
    ("case", "receivers", "samples", "allowed"),
    [("five-layers", slice(36, 72), 200, 0.03), ("bakken", slice(4, 13), 300, 0.05)],
)
def test_layers_match_the_exact_seismograms(shared, case, receivers, samples, allowed):
    """Parts of the files, for speed. benchmarks/wave_accuracy.py takes them whole."""
    data = np.load(shared / "waves" / f"{case}.npz")
    model = LayeredModel(tuple(Layer(*row) for row in data["model"]))
    position, well = data["sources"][0], data["receivers"][receivers]
    plan = plan_waves(model, [position, *well], frequency=145, interval=0.001, samples=samples)
    tensor = [data["tensors"][0][pair] for pair in PAIRS]
    sources = Sources.from_tensors(position, tensor, data["moment"][:samples])
    traces = Solver(plan, average_layers(model, plan.grid)).forward(sources, well)
    exact = data["displacement"][0, receivers, :, :samples]
    assert np.linalg.norm(traces - exact) < allowed * np.linalg.norm(exact)


def test_beds_far_thinner_than_a_cell_become_their_backus_average():
    beds = LayeredModel(tuple(Layer(top / 2, *((3000, 1500), (5000, 3000))[top % 2]) for top in range(600)))
    grid = plan_waves(beds, [[0, 0, 30], [0, 0, 270]], frequency=100, interval=0.001, samples=9).grid
    found = average_layers(beds, grid)
    middle, shear = grid.shape[2] // 2, 2500 * np.array([1500.0, 3000]) ** 2
    assert found.c44[middle] == pytest.approx(1 / np.mean(1 / shear), rel=0.005)
    assert found.c66[middle] == pytest.approx(np.mean(shear), rel=0.005)
    assert found.c33[middle] == pytest.approx(2500 / np.mean([3000.0**-2, 5000.0**-2]), rel=0.005)


@pytest.mark.parametrize("layers", [(SHALE,), (LIMESTONE, SHALE, SILTSTONE), (BACKWARD,), UNLIKE])
def test_motion_of_every_frequency_dies_away(layers):
    model, points = LayeredModel(layers), np.array([[0.0, 0, 10], [90, 40, 80]])
    plan = plan_waves(model, points, frequency=80, interval=0.002, samples=60)
    scheme = Solver(plan, average_layers(model, plan.grid)).scheme
    forces = np.zeros((6, 10 * plan.clock.steps))
    forces[:, :3] = np.outer([3, -4, 2, -2, 5, 1], [1, -2, 1])
    stepper = start(scheme, "fused", transposed=False)
    run = Run(
        scheme, stepper, strain_probe(plan.grid, points[:1]), forces, displacement_probe(plan.grid, points)
    )
    energy = []
    for step in (4, *range(plan.clock.steps, run.length, plan.clock.steps)):
        run.advance(step)
        energy.append(np.sum(stepper.displacement.astype(np.float64) ** 2))
    assert max(energy[-3:]) < min(1e-7 * energy[0], *energy[1:4])
