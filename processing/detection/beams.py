"""Weighted sums of delayed traces, the inner loop of the stack."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import njit, types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from ...core.arrays import IntArray, Samples

LANES = 24  # neighbouring bins that are summed together, in vector registers

Int32Array = NDArray[np.int32]


@njit(cache=True, nogil=True)
def cell_beams(flat: Samples, bounds: IntArray, places: Int32Array, weights: Samples, count: int) -> Samples:
    """Beams (cell, bin): Σ weight × flat[place + bin], over the terms between a cell's two `bounds`.

    `flat` is read up to `LANES` beyond the last bin.
    """
    cells = len(bounds) - 1
    beams = np.empty(cells * count + LANES, np.float32)
    for cell in range(cells):
        # What the last pass writes beyond this cell, the next cell writes over.
        for at in range(0, count, LANES):
            _sum_terms(beams, cell * count + at, flat, at, places, weights, bounds[cell], bounds[cell + 1])
    return beams[: cells * count].reshape(cells, count)


@intrinsic
def _sum_terms(
    _: Any, beams: Any, to: Any, flat: Any, at: Any, places: Any, weights: Any, first: Any, stop: Any
) -> Any:
    """Sets `LANES` beams from `to` on. numba's own loops would keep the sums in memory."""
    vector = ir.VectorType(ir.FloatType(), LANES)
    lane_zero = ir.Constant(ir.VectorType(ir.IntType(32), LANES), None)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        def pointer(argument: int, index: Any) -> Any:
            array = context.make_array(signature.args[argument])(context, builder, values[argument])
            return builder.gep(array.data, [index])

        _, to, _, at, _, _, first, stop = values
        total = cgutils.alloca_once_value(builder, ir.Constant(vector, None))
        with cgutils.for_range(builder, stop, start=first) as term:
            place = builder.add(builder.sext(builder.load(pointer(4, term.index)), at.type), at)
            samples = builder.load(builder.bitcast(pointer(2, place), vector.as_pointer()), align=4)
            weight = builder.load(pointer(5, term.index))
            weight = builder.insert_element(ir.Constant(vector, None), weight, ir.IntType(32)(0))
            product = builder.fmul(samples, builder.shuffle_vector(weight, weight, lane_zero))
            builder.store(builder.fadd(builder.load(total), product), total)
        builder.store(builder.load(total), builder.bitcast(pointer(0, to), vector.as_pointer()), align=4)

    index = types.intp
    return types.void(beams, index, flat, index, places, weights, index, index), generate
