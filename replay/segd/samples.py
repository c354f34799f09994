"""The demultiplexed sample formats, each decoded a whole trace at a time."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from ...core.arrays import FloatArray, IntArray

Numbers = NDArray[np.number]


@dataclass(frozen=True)
class SampleFormat:
    """How samples are stored: in groups of `group_bytes`, nearly always one sample to a group."""

    decode: Callable[[bytes], Numbers]  # whole groups to values, before descaling
    group_bytes: int
    group_samples: int = 1

    def size_of(self, count: int) -> int:
        """Bytes that hold `count` samples."""
        return -(-count // self.group_samples) * self.group_bytes


def _plain(dtype: str) -> SampleFormat:
    return SampleFormat(partial(np.frombuffer, dtype=dtype), np.dtype(dtype).itemsize)


def _integer_24(raw: bytes, order: str) -> Numbers:
    """Reads overlapping 32-bit words, whose shift drops the neighbour's byte and extends the sign."""
    padded = raw + b"\0" if order == ">" else b"\0" + raw
    words: NDArray[np.int32] = np.ndarray(len(raw) // 3, f"{order}i4", padded, strides=3)
    return words >> 8


def _fractions(words: IntArray, bits: int, negative: NDArray[np.bool_], *, complemented: bool) -> FloatArray:
    """The signed fractions held in the low `bits` of each word."""
    full = (1 << bits) - 1
    magnitude = words & full
    return np.where(negative, magnitude - full if complemented else -magnitude, magnitude) / (full + 1)


def _floating(size: int, exponent_bits: int, *, base: int, bias: int = 0) -> SampleFormat:
    """A sign, an exponent and a fraction. Quaternary formats store negative fractions inverted."""
    sign_bit = 8 * size - 1
    fraction_bits = sign_bit - exponent_bits
    powers = float(base) ** (np.arange(1 << exponent_bits) - bias)

    def decode(raw: bytes) -> Numbers:
        words = np.frombuffer(raw, f">u{size}").astype(np.int64)
        exponents = (words >> fraction_bits) % len(powers)
        negative = words >= 1 << sign_bit
        return _fractions(words, fraction_bits, negative, complemented=base == 4) * powers[exponents]

    return SampleFormat(decode, size)


def _binary_20(raw: bytes) -> Numbers:
    """Groups of five words: four 4-bit exponents, then four ones' complement fractions."""
    groups = np.frombuffer(raw, ">u2").astype(np.int64).reshape(-1, 5)
    exponents = (groups[:, :1] >> np.array([12, 8, 4, 0])) & 0x0F
    words = groups[:, 1:]
    return (_fractions(words, 15, words >= 0x8000, complemented=True) * (1 << exponents)).ravel()


SAMPLE_FORMATS = {
    8015: SampleFormat(_binary_20, group_bytes=10, group_samples=4),
    8022: _floating(1, exponent_bits=3, base=4),
    8024: _floating(2, exponent_bits=3, base=4),
    8036: SampleFormat(partial(_integer_24, order=">"), group_bytes=3),
    8038: _plain(">i4"),
    8042: _floating(1, exponent_bits=2, base=16),
    8044: _floating(2, exponent_bits=2, base=16),
    8048: _floating(4, exponent_bits=7, base=16, bias=64),
    8058: _plain(">f4"),
    8080: _plain(">f8"),
    9036: SampleFormat(partial(_integer_24, order="<"), group_bytes=3),
    9038: _plain("<i4"),
    9058: _plain("<f4"),
    9080: _plain("<f8"),
}
