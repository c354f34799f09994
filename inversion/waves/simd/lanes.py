"""Vectors of 16 floats, for code generators and for numba kernels.

Nothing here names an instruction set: LLVM splits the vectors to fit the processor. Memory is reached
through *places*, which are addresses counted in floats, so that a place plus an index is a place.
"""

import operator
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.extending import intrinsic, models, overload, register_model

from ....core.arrays import Samples

LANES = 16
_FLOAT_BYTES = 4
_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_INT = ir.IntType(32)
_FUSABLE = ("contract", "nsz")


def register_lanes() -> int:
    """How many lanes to transform at a time. On narrower registers, 16 would spill most of a butterfly."""
    features = cpu_target.target_context.codegen().magic_tuple()[2]
    return LANES if "+avx512f" in features else LANES // 2


def aligned_zeros(*shape: int) -> Samples:
    """An array that starts on a pair of cache lines."""
    size = int(np.prod(shape))
    spare = np.zeros(size + 2 * LANES, dtype=np.float32)
    first = -place_of(spare) % (2 * LANES)
    return spare[first : first + size].reshape(shape)


def place_of(array: Samples) -> int:
    """Where an array begins. The caller must keep it alive."""
    return array.ctypes.data // _FLOAT_BYTES


@dataclass(frozen=True)
class Vector:
    """A value in generated code. Arithmetic on it emits instructions."""

    builder: ir.IRBuilder
    value: ir.Value

    def _emit(self, instruction: Callable[..., ir.Value], other: "Vector | float") -> "Vector":
        kind = self.value.type
        operand = other.value if isinstance(other, Vector) else kind([float(np.float32(other))] * kind.count)
        return Vector(self.builder, instruction(self.value, operand, flags=_FUSABLE))

    def __add__(self, other: "Vector") -> "Vector":
        return self._emit(self.builder.fadd, other)

    def __sub__(self, other: "Vector") -> "Vector":
        return self._emit(self.builder.fsub, other)

    def __mul__(self, other: "Vector | float") -> "Vector":
        return self._emit(self.builder.fmul, other)

    def __neg__(self) -> "Vector":
        return Vector(self.builder, self.builder.fneg(self.value, flags=_FUSABLE))

    def shuffled(self, other: "Vector", order: list[int]) -> "Vector":
        """Lanes picked from this vector followed by the other."""
        mask = ir.VectorType(_INT, len(order))(order)
        return Vector(self.builder, self.builder.shuffle_vector(self.value, other.value, mask))


@dataclass(frozen=True)
class Pointer:
    """A place in generated code, and how many lanes are read and written there."""

    builder: ir.IRBuilder
    value: ir.Value
    lanes: int = LANES

    @classmethod
    def at(cls, builder: ir.IRBuilder, place: ir.Value, lanes: int = LANES) -> "Pointer":
        address = builder.mul(place, place.type(_FLOAT_BYTES))
        return cls(builder, builder.inttoptr(address, ir.FloatType().as_pointer()), lanes)

    def moved(self, *factors: ir.Value | int) -> "Pointer":
        """Further on by the product of the factors, in floats."""
        offset = cgutils.intp_t(1)
        for factor in factors:
            offset = self.builder.mul(offset, cgutils.intp_t(factor) if isinstance(factor, int) else factor)
        return Pointer(self.builder, self.builder.gep(self.value, [offset]), self.lanes)

    def _to_vector(self) -> ir.Value:
        return self.builder.bitcast(self.value, ir.VectorType(ir.FloatType(), self.lanes).as_pointer())

    def load(self) -> Vector:
        return Vector(self.builder, self.builder.load(self._to_vector(), align=_FLOAT_BYTES))

    def store(self, vector: Vector) -> None:
        self.builder.store(vector.value, self._to_vector(), align=_FLOAT_BYTES)

    def spread(self) -> Vector:
        """The one float here, in every lane."""
        empty = ir.VectorType(ir.FloatType(), self.lanes)(ir.Undefined)
        value = self.builder.insert_element(empty, self.builder.load(self.value), _INT(0))
        first = Vector(self.builder, value)
        return first.shuffled(first, [0] * self.lanes)

    def prefetch(self) -> None:
        """Asks for this cache line to be brought to the second-level cache."""
        signature = ir.FunctionType(ir.VoidType(), [self.value.type, _INT, _INT, _INT])
        function = cgutils.get_or_insert_function(self.builder.module, signature, "llvm.prefetch.p0")
        for_reading, second_level, data = _INT(0), _INT(2), _INT(1)
        self.builder.call(function, [self.value, for_reading, second_level, data])


class LanesType(types.Type):
    """A vector as numba kernels see it: it adds, subtracts and multiplies."""


_LANES_TYPE = LanesType("Lanes")


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: LanesType) -> None:
        super().__init__(manager, kind, _VECTOR)


def emits(result: Any) -> Callable[[Callable[..., Any]], Any]:
    """Makes a generator of (builder, *values) callable from numba kernels."""

    def decorate(generate: Callable[..., Any]) -> Any:
        def lower(context: Any, builder: ir.IRBuilder, signature: Any, packed: Any) -> Any:
            vector = generate(builder, *cgutils.unpack_tuple(builder, packed[0]))
            return context.get_dummy_value() if vector is None else vector.value

        def declare(context: Any, *arguments: Any) -> Any:
            return result(types.StarArgTuple.from_types([types.unliteral(a) for a in arguments])), lower

        declare.__name__ = generate.__name__
        return intrinsic(declare)

    return decorate


def _teach(operation: Callable[[Any, Any], Any]) -> None:
    emit = emits(_LANES_TYPE)(lambda builder, a, b: operation(Vector(builder, a), Vector(builder, b)))

    @overload(operation)
    def _(a: Any, b: Any) -> Any:
        def apply(a: Any, b: Any) -> Any:
            return emit(a, b)

        return apply if a == b == _LANES_TYPE else None


for _operation in (operator.add, operator.sub, operator.mul):
    _teach(_operation)


@emits(_LANES_TYPE)
def load(builder: ir.IRBuilder, place: ir.Value) -> Vector:
    return Pointer.at(builder, place).load()


@emits(_LANES_TYPE)
def spread(builder: ir.IRBuilder, place: ir.Value) -> Vector:
    return Pointer.at(builder, place).spread()


@emits(types.void)
def store(builder: ir.IRBuilder, place: ir.Value, value: ir.Value) -> None:
    Pointer.at(builder, place).store(Vector(builder, value))


@emits(types.void)
def prefetch(builder: ir.IRBuilder, place: ir.Value) -> None:
    Pointer.at(builder, place).prefetch()


@emits(types.void)
def transpose(builder: ir.IRBuilder, source: ir.Value, target: ir.Value) -> None:
    """Transposes 16 × 16 floats. Each side is (place of row 0, place of row 8, stride between rows)."""

    def rows(side: ir.Value) -> list[Pointer]:
        *halves, stride = cgutils.unpack_tuple(builder, side)
        return [Pointer.at(builder, half).moved(row, stride) for half in halves for row in range(LANES // 2)]

    vectors = [row.load() for row in rows(source)]
    for bit in (8, 4, 2, 1):  # each round swaps one bit of the row's number with that bit of the lane's
        low = [lane - bit + LANES if lane & bit else lane for lane in range(LANES)]
        high = [lane + LANES if lane & bit else lane + bit for lane in range(LANES)]
        vectors = [
            vectors[row - bit].shuffled(vector, high)
            if row & bit
            else vector.shuffled(vectors[row + bit], low)
            for row, vector in enumerate(vectors)
        ]
    for row, vector in zip(rows(target), vectors, strict=True):
        row.store(vector)
