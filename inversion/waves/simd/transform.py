"""The Fourier derivative of a bundle of 32 grid lines: FFT, multiply and inverse FFT in three passes.

Each lane is a line. Since the derivative is real, 16 lines ride as the real parts and 16 as the imaginary
ones. A bundle is (place, gap, stride): the place of the first 16, the gap to the other 16, and the stride
along the lines. The length is outer × inner. Code is generated for each radix, not for each length, so
one compilation serves every grid.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from llvmlite import ir
from numba import carray, cfunc, types
from numba.core import cgutils
from numba.np.unsafe.ndarray import to_fixed_tuple

from ....core.arrays import Samples
from ..grid import derivative_symbol
from .butterflies import Complex, dft, inverse_dft
from .lanes import LANES, Pointer, emits, register_lanes
from .lengths import RADICES

BUNDLE = 2 * LANES
_ARGUMENTS = 13


def tables(outer: int, inner: int, spacing: float) -> Samples:
    """Twiddles, the backward symbol and the forward symbol, each in the order in which it is read."""
    length = outer * inner
    twiddles = np.exp(-2j * np.pi * np.outer(np.arange(inner), np.arange(outer)) / length)
    symbols = [derivative_symbol(length, spacing, forward) / length for forward in (False, True)]
    rows = [twiddles.ravel(), *(symbol.reshape(inner, outer).T.ravel() for symbol in symbols)]
    return np.array(rows, dtype=np.complex64).view(np.float32)


def _load(row: Pointer, gap: ir.Value | int = LANES) -> Complex:
    return Complex(row.load(), row.moved(gap).load())


def _store(row: Pointer, value: Complex, gap: ir.Value | int = LANES) -> None:
    row.store(value.real)
    row.moved(gap).store(value.imag)


def _entry(table: Pointer, group: ir.Value, radix: int, index: int) -> Complex:
    entry = table.moved(group, 2 * radix).moved(2 * index)
    return Complex(entry.spread(), entry.moved(1).spread())


def _each_group(
    builder: ir.IRBuilder, radix: ir.Value, groups: ir.Value, body: Callable[[int, ir.Value, ir.Value], None]
) -> None:
    """Emits a loop over the groups and their lanes for every radix, and a switch that picks one."""
    lanes, parts = groups.type(register_lanes()), groups.type(LANES // register_lanes())
    done = builder.append_basic_block()
    switch = builder.switch(radix, done)
    for case in RADICES:
        block = builder.append_basic_block()
        switch.add_case(radix.type(case), block)
        builder.position_at_end(block)
        with cgutils.for_range(builder, builder.mul(groups, parts)) as loop:
            body(case, builder.udiv(loop.index, parts), builder.mul(builder.urem(loop.index, parts), lanes))
        builder.branch(done)
    builder.position_at_end(done)


@emits(types.void)
def _three_passes(builder: ir.IRBuilder, arguments: ir.Value) -> None:
    outer, inner, *places = cgutils.unpack_tuple(builder, arguments)
    pointers = (Pointer.at(builder, place, register_lanes()) for place in places[:6])
    twiddles, symbol, work, source, target, ahead = pointers
    source_gap, source_stride, target_gap, target_stride, ahead_stride = places[6:]

    def split(radix: int, group: ir.Value, lane: ir.Value) -> None:
        first = source.moved(lane).moved(group, source_stride)
        values = [_load(first.moved(n, inner, source_stride), source_gap) for n in range(radix)]
        for k, value in enumerate(dft(values)):
            twisted = value * _entry(twiddles, group, radix, k) if k else value
            _store(work.moved(lane).moved(group, radix * BUNDLE).moved(k * BUNDLE), twisted)

    def multiply(radix: int, group: ir.Value, lane: ir.Value) -> None:
        rows = [work.moved(lane).moved(group, BUNDLE).moved(n * BUNDLE, outer) for n in range(radix)]
        spectrum = dft([_load(row) for row in rows])
        slopes = inverse_dft([value * _entry(symbol, group, radix, k) for k, value in enumerate(spectrum)])
        for n, (row, slope) in enumerate(zip(rows, slopes, strict=True)):
            _store(row, slope)
            # This pass is all arithmetic, so memory is free to fetch what the caller needs next.
            wanted = ahead.moved(group, radix, ahead_stride).moved(n, ahead_stride)
            for half in range(0, 2 * register_lanes(), LANES):
                wanted.moved(lane, 2).moved(half).prefetch()

    def merge(radix: int, group: ir.Value, lane: ir.Value) -> None:
        values = [
            _load(work.moved(lane).moved(group, radix * BUNDLE).moved(k * BUNDLE)) for k in range(radix)
        ]
        values[1:] = [values[k] * _entry(twiddles, group, radix, k).conjugate() for k in range(1, radix)]
        first = target.moved(lane).moved(group, target_stride)
        for n, value in enumerate(inverse_dft(values)):
            _store(first.moved(n, inner, target_stride), value, target_gap)

    _each_group(builder, outer, inner, split)
    _each_group(builder, inner, outer, multiply)
    _each_group(builder, outer, inner, merge)


def _differentiate(arguments: Any) -> None:
    _three_passes(to_fixed_tuple(carray(arguments, _ARGUMENTS), _ARGUMENTS))


@cache
def compiled() -> Any:
    """The routine as a C function. numba would compile a plain kernel again inside each of its callers."""
    return cfunc(types.void(types.CPointer(types.intp)), cache=True)(_differentiate)


@emits(types.void)
def differentiate(builder: ir.IRBuilder, address: ir.Value, arguments: ir.Value) -> None:
    """Calls the compiled routine at `address` with the tuple that `_three_passes` unpacks."""
    packed = builder.bitcast(cgutils.alloca_once_value(builder, arguments), cgutils.intp_t.as_pointer())
    signature = ir.FunctionType(ir.VoidType(), [packed.type])
    builder.call(builder.inttoptr(address, signature.as_pointer()), [packed])
