"""Which samples are searched: one window as given, or several laid around the waves."""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from ...core.arrays import FloatArray
from .search import Fit, margin, search

# In dominant periods: how far a window begins before the onset, and ends after the slow wave's onset.
WIDE_WINDOW = (0.75, 2.0)
CLOSE_WINDOWS = ((0.5, 1.5), (0.75, 2.0), (1.0, 2.5))
TAPER = 0.25


class Window(NamedTuple):
    """Padded traces, ready for `search`."""

    q: FloatArray
    t: FloatArray
    start: int  # in the padded traces
    stop: int
    rim: int  # samples of padding inside each end of the window
    first: int  # the first sample of data in the window, counted in the record

    @property
    def span(self) -> tuple[int, int]:
        """The window's first and last sample in the record."""
        return self.first, self.first + self.stop - self.start - 2 * self.rim - 1

    def search(self, max_lag: int, angles: int, freedom: float = 0.0) -> Fit:
        return search(self.q, self.t, self.start, self.stop, max_lag, angles, self.rim, freedom)


@njit(cache=True, nogil=True)
def _excerpt(trace: FloatArray, first: int, stop: int, padding: int, taper: int) -> FloatArray:
    """Samples `first` up to `stop`, faded at both ends and set between zeros."""
    excerpt = np.zeros(stop - first + 2 * padding)
    for index in range(max(first, 0), min(stop, len(trace))):
        from_end = min(index - first, stop - 1 - index) + 0.5
        fade = math.sin(math.pi / 2 * from_end / taper) ** 2 if from_end < taper else 1.0
        excerpt[padding + index - first] = fade * trace[index]
    return excerpt


def open_window(q: FloatArray, t: FloatArray, first: int, stop: int, max_lag: int) -> Window:
    """The classic window, into which the trial lags bring samples from outside."""
    reach = margin(max_lag)
    q, t = (_excerpt(trace, first - reach, stop + reach, 0, 0) for trace in (q, t))
    return Window(q, t, reach, len(q) - reach, 0, first)


def closed_window(
    q: FloatArray, t: FloatArray, first: float, last: float, period: float, max_lag: int
) -> Window:
    """A window whose content is the same at every lag. All lengths are in samples.

    When the delay is longer than the pulse, a classic window can win by shifting one wave out of it.
    """
    begin, stop = max(round(first), 0), min(round(last) + 1, len(q))
    reach, rim, taper = margin(max_lag), (max_lag + 1) // 2, round(TAPER * period)
    q, t = _excerpt(q, begin, stop, reach + rim, taper), _excerpt(t, begin, stop, reach + rim, taper)
    return Window(q, t, reach, len(q) - reach, rim, begin)


def around(
    q: FloatArray,
    t: FloatArray,
    onset: float,
    lag: float,
    period: float,
    max_lag: int,
    reach: tuple[float, float] = WIDE_WINDOW,
) -> Window:
    """A closed window that holds a pulse at the onset and another `lag` samples later."""
    return closed_window(q, t, onset - reach[0] * period, onset + lag + reach[1] * period, period, max_lag)
