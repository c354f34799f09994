import ctypes
import os
import pickle
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from fracwatch.core.errors import InputError
from fracwatch.inversion.waves import Solver, average_layers
from fracwatch.inversion.waves.simd import lengths, transform
from fracwatch.inversion.waves.simd.butterflies import Complex, dft
from fracwatch.inversion.waves.simd.lanes import LANES, aligned_zeros, place_of

ROUNDING = 2e-5


def differ(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


@pytest.mark.parametrize("radix", lengths.RADICES)
def test_butterflies_are_fourier_transforms(radix):
    real, imag = np.random.default_rng(radix).normal(size=(2, radix))
    found = [complex(value.real, value.imag) for value in dft(list(map(Complex, real, imag)))]
    assert found == pytest.approx(np.fft.fft(real + 1j * imag))


def test_every_length_differentiates_sines_half_a_cell_on():
    random, spacing = np.random.default_rng(0), 7.0
    for length in filter(lengths.factors, range(max(lengths.RADICES) ** 2 + 1)):
        wavenumber = 2 * np.pi * random.integers(1, length // 2, transform.BUNDLE) / (length * spacing)
        phase = np.outer(spacing * np.arange(length), wavenumber) + random.uniform(0, 7, transform.BUNDLE)
        lines, work = aligned_zeros(2, length, transform.BUNDLE)
        lines[:] = np.sin(phase)
        tables = transform.tables(*lengths.factors(length), spacing)
        places = map(place_of, (tables[0], tables[2], work, lines, lines, lines))
        arguments = (*lengths.factors(length), *places, *(LANES, transform.BUNDLE) * 2, 0)
        transform.compiled().ctypes((ctypes.c_ssize_t * len(arguments))(*arguments))
        assert differ(lines, wavenumber * np.cos(phase + wavenumber * spacing / 2)) < 1e-6, length


@pytest.mark.parametrize("medium", ["flat", "rough"])
def test_the_back_ends_agree_to_rounding(small, medium):
    fused, plain = (Solver(small.plan, getattr(small, medium), backend) for backend in (None, "fftw"))
    assert fused.backend == "fused"
    traces = plain.forward(small.sources, small.receivers)
    assert 0 < differ(fused.forward(small.sources, small.receivers), traces) < ROUNDING
    moments = [solver.adjoint(traces, small.receivers, small.sources.positions) for solver in (fused, plain)]
    assert 0 < differ(*moments) < ROUNDING


def test_a_grid_of_any_shape_falls_to_the_plain_back_end(small):
    grid = small.plan.grid
    odd = replace(small.plan, grid=replace(grid, shape=tuple(length + 1 for length in grid.shape)))
    medium = average_layers(small.model, odd.grid)
    solver = Solver(odd, medium)
    expected = Solver(small.plan, small.flat).forward(small.sources, small.receivers)
    assert solver.backend == "fftw"
    assert differ(solver.forward(small.sources, small.receivers), expected) < 0.1  # the borders are very thin
    with pytest.raises(InputError, match="multiples of"):
        Solver(odd, medium, "fused")


ELSEWHERE = """
import pickle, sys
from numba.core.registry import cpu_target
solver, sources, receivers = pickle.load(sys.stdin.buffer)
traces = solver.forward(sources, receivers)
from fracwatch.inversion.waves.simd import sweeps, transform
hits = [len(kernel.stats.cache_hits) for kernel in (sweeps.sweep_slabs, sweeps.sweep_lines)]
target = cpu_target.target_context.codegen().magic_tuple()
pickle.dump((traces, target[1:], [*hits, transform.compiled().cache_hits]), sys.stdout.buffer)
"""


def in_a_new_process(small, **environment):
    """The fused back end's traces, the processor and features compiled for, and each kernel's cache hits."""
    task = pickle.dumps((Solver(small.plan, small.rough, "fused"), small.sources, small.receivers))
    command = [sys.executable, "-c", ELSEWHERE]
    result = subprocess.run(
        command, input=task, env=os.environ | environment, capture_output=True, check=False
    )
    assert result.returncode == 0, result.stderr.decode()
    return pickle.loads(result.stdout)


def test_code_for_a_processor_without_wide_vectors_is_right_and_is_cached(small, tmp_path):
    generic = {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": "", "NUMBA_CACHE_DIR": str(tmp_path)}
    traces, target, hits = in_a_new_process(small, **generic)
    assert (target, hits) == (("generic", ""), [0, 0, 0])
    expected = Solver(small.plan, small.rough, "fftw").forward(small.sources, small.receivers)
    assert differ(traces, expected) < ROUNDING
    again, _, hits = in_a_new_process(small, **generic)
    assert hits == [1, 1, 1]
    assert np.array_equal(again, traces)
