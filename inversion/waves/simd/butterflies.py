"""Short discrete Fourier transforms, written out in additions and multiplications.

The parts of a number may be anything that adds and multiplies. Given floats, these functions compute a
transform; given `lanes.Vector`s, they emit the instructions for one.
"""

import math
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Complex:
    """A complex number whose parts are held apart."""

    real: Any
    imag: Any

    def __add__(self, other: "Complex") -> "Complex":
        return Complex(self.real + other.real, self.imag + other.imag)

    def __sub__(self, other: "Complex") -> "Complex":
        return Complex(self.real - other.real, self.imag - other.imag)

    def __mul__(self, other: "Complex") -> "Complex":
        return Complex(
            self.real * other.real - self.imag * other.imag, self.real * other.imag + self.imag * other.real
        )

    def scaled(self, factor: float) -> "Complex":
        return Complex(self.real * factor, self.imag * factor)

    def conjugate(self) -> "Complex":
        return Complex(self.real, -self.imag)

    def turned(self, steps: int, circle: int) -> "Complex":
        """Times exp(−2πi steps / circle). Quarter turns cost no multiplication."""
        if 4 * steps % circle:
            angle = -2 * math.pi * steps / circle
            return self * Complex(math.cos(angle), math.sin(angle))
        result = self
        for _ in range(4 * steps // circle % 4):
            result = Complex(result.imag, -result.real)
        return result


def dft(values: list[Complex]) -> list[Complex]:
    """The forward transform, with numpy's sign and scale."""
    length = len(values)
    if length == 2:
        return [values[0] + values[1], values[0] - values[1]]
    factors = [factor for factor in range(2, length) if length % factor == 0]
    if not factors:
        return _odd_prime(values)
    coprime = [factor for factor in factors if math.gcd(factor, length // factor) == 1]
    if coprime:
        return _good_thomas(values, coprime[0])
    return _cooley_tukey(values, factors[len(factors) // 2])


def inverse_dft(values: list[Complex]) -> list[Complex]:
    """The inverse transform, times the length."""
    spectrum = dft(values)
    return [spectrum[-index] for index in range(len(values))]


def _odd_prime(values: list[Complex]) -> list[Complex]:
    """Cosines act on the even part and sines on the odd part, which halves the work twice."""
    length = len(values)
    half = range(1, length // 2 + 1)
    even = [values[n] + values[-n] for n in half]
    odd = [values[n] - values[-n] for n in half]
    spectrum = [sum(even, values[0])] * length
    for k in half:
        angles = [2 * math.pi * k * n / length for n in half]
        cosines = [part.scaled(math.cos(angle)) for part, angle in zip(even, angles, strict=True)]
        sines = [part.scaled(math.sin(angle)) for part, angle in zip(odd, angles, strict=True)]
        in_phase, quadrature = sum(cosines, values[0]), sum(sines[1:], sines[0]).turned(1, 4)
        spectrum[k], spectrum[-k] = in_phase + quadrature, in_phase - quadrature
    return spectrum


def _good_thomas(values: list[Complex], rows: int) -> list[Complex]:
    """Coprime factors make a true two-dimensional transform, with no twiddles."""
    length, columns = len(values), len(values) // rows
    first = [
        dft([values[(row * columns + column * rows) % length] for column in range(columns)])
        for row in range(rows)
    ]
    second = [dft([row[column] for row in first]) for column in range(columns)]
    return [second[k % columns][k % rows] for k in range(length)]


def _cooley_tukey(values: list[Complex], rows: int) -> list[Complex]:
    length, columns = len(values), len(values) // rows
    first = [dft(values[row::rows]) for row in range(rows)]
    second = [
        dft([first[row][column].turned(row * column, length) for row in range(rows)])
        for column in range(columns)
    ]
    return [second[k % columns][k // columns] for k in range(length)]
