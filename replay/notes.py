"""What a user should be told of the data that a pipeline has been through."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from ..core.arrays import IntArray
from ..core.times import format_time
from ..processing.assembly import Assembler, Clock
from ..processing.conditioning.health import Health
from ..processing.gaps import LONGEST_BRIDGE
from ..processing.pipeline import Pipeline

NOTABLE_SHARE = 0.05  # of the time, from which a dead or noisy channel is worth a word
MOST_NAMED = 8

_STATES = {"dead": "dead or absent", "noisy": "noisy (weighted down)", "clipped": "clipped"}


def data_notes(pipeline: Pipeline) -> Iterator[str]:
    """One line for each kind of samples left out or missing, and for each kind of faulty channel."""
    yield from _left_out(pipeline.assembler)
    yield from _gaps(pipeline.assembler, pipeline.scales.rate)
    yield from _faulty_channels(pipeline.health)


def _left_out(assembler: Assembler) -> Iterator[str]:
    by_reason: dict[str, dict[str, int]] = defaultdict(dict)
    for (reason, channel), count in assembler.left_out.items():
        by_reason[reason][channel] = count
    for reason, counts in by_reason.items():
        mend = "; to use them, resample with `fracwatch convert --rate HZ`" * reason.startswith("sampled")
        yield f"{sum(counts.values()):,} samples left out ({reason}) on {_channels(list(counts))}{mend}"


def _gaps(assembler: Assembler, rate: float) -> Iterator[str]:
    def having(counts: IntArray) -> str:
        return _channels([assembler.channels[row] for row in np.flatnonzero(counts)])

    gaps = assembler.gaps
    if gaps.zeros.any():
        yield f"{gaps.zeros.sum():,} samples left out (zeros in place of data) on {having(gaps.zeros)}"
    if gaps.bridged.any():
        yield (
            f"{gaps.bridged.sum():,} samples interpolated (gaps of at most {LONGEST_BRIDGE}) "
            f"on {having(gaps.bridged)}"
        )
    if (first := gaps.first_missing) is not None:
        yield (
            f"gaps of up to {gaps.missing.max() / rate:,.6g} s in all, the first at "
            f"{format_time(Clock(rate).time(first))}, on {having(gaps.missing)}"
        )


def _faulty_channels(health: Health) -> Iterator[str]:
    heard, by_state = health.seconds_heard, defaultdict(list)
    for (state, channel), seconds in health.seconds().items():
        if state == "clipped" or seconds > NOTABLE_SHARE * heard:
            share = min(seconds / heard, 1) if heard else 1
            by_state[state].append(channel if state == "clipped" else f"{channel} ({share:.0%} of the time)")
    for state, channels in by_state.items():
        yield f"{_STATES[state]}: {_channels(channels)}"


def _channels(names: Sequence[str]) -> str:
    more = f" and {len(names) - MOST_NAMED} more" if len(names) > MOST_NAMED else ""
    return f"channel{'s' * (len(names) > 1)} {', '.join(names[:MOST_NAMED])}{more}"
