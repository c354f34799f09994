"""Which grids the fused back end can take."""

RADICES = (4, 5, 6, 7, 8, 9, 10, 12, 14, 16, 20, 24)
SLAB = 4  # y-z planes that are worked on together
MULTIPLES = (SLAB, 8, 16)  # of the length along x, y and z


def factors(length: int) -> tuple[int, int] | None:
    """The two most nearly equal radices whose product is `length`, the smaller first."""
    pairs = [(outer, inner) for outer in RADICES for inner in RADICES if outer * inner == length]
    return min(pairs, key=sum, default=None)


def fits(length: int, axis: int) -> bool:
    return length % MULTIPLES[axis] == 0 and factors(length) is not None
