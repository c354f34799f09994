"""Fields of a header, addressed as the standard does: from byte 1, both ends included."""

import struct

from ..rawfile import Damage

BLOCK = 32  # bytes; every header but a trace's own is made of such blocks
TRACE_HEADER = 20  # bytes


class Fields:
    """A header to read. All fields are big-endian."""

    def __init__(self, raw: bytes) -> None:
        self.raw = raw

    def unsigned(self, first: int, last: int | None = None) -> int:
        return int.from_bytes(self.raw[first - 1 : last or first])

    def signed(self, first: int, last: int) -> int:
        return int.from_bytes(self.raw[first - 1 : last], signed=True)

    def single(self, first: int) -> float:
        return struct.unpack_from(">f", self.raw, first - 1)[0]

    def high(self, position: int) -> int:
        return self.raw[position - 1] >> 4

    def low(self, position: int) -> int:
        return self.raw[position - 1] & 0x0F

    def decimal(self, first: int, last: int | None = None) -> int:
        """A binary-coded decimal: one digit in each nibble."""
        digits = self.raw[first - 1 : last or first].hex()
        if not digits.isdigit():
            raise Damage(f"a header holds {digits.upper()} where decimal digits belong")
        return int(digits)

    def is_escaped(self, first: int, last: int | None = None) -> bool:
        """Whether all bits are set, which says that the value is in a longer field elsewhere."""
        return not self.raw[first - 1 : last or first].strip(b"\xff")

    def decimal_or(self, long_value: int, first: int, last: int | None = None) -> int:
        """A decimal field, or `long_value` if it is escaped."""
        return long_value if self.is_escaped(first, last) else self.decimal(first, last)


class Draft:
    """A header to write: zeros, but for the fields that are set."""

    def __init__(self, size: int = BLOCK) -> None:
        self.raw = bytearray(size)

    def integer(self, value: int, first: int, last: int | None = None) -> None:
        last = last or first
        self.raw[first - 1 : last] = value.to_bytes(last - first + 1, signed=value < 0)

    def single(self, value: float, first: int) -> None:
        struct.pack_into(">f", self.raw, first - 1, value)

    def decimal(self, value: int, first: int, last: int | None = None) -> None:
        """Sets a binary-coded decimal, or escapes it if the value has too many digits."""
        last = last or first
        width = 2 * (last - first + 1)
        digits = f"{value:0{width}}" if value < 10**width else "F" * width
        self.raw[first - 1 : last] = bytes.fromhex(digits)
