"""What a user should be told of the data that a pipeline has been through."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from ..processing.pipeline import Pipeline

NOTABLE_SHARE = 0.05  # of the time, from which a dead or noisy channel is worth a word
MOST_NAMED = 8

_STATES = {"dead": "dead or absent", "noisy": "noisy (weighted down)", "clipped": "clipped"}


def data_notes(pipeline: Pipeline) -> Iterator[str]:
    """One line for each kind of samples left out, and for each kind of faulty channel."""
    by_reason: dict[str, dict[str, int]] = defaultdict(dict)
    for (reason, channel), count in pipeline.assembler.left_out.items():
        by_reason[reason][channel] = count
    for reason, counts in by_reason.items():
        yield f"{sum(counts.values()):,} samples left out ({reason}) on {_channels(list(counts))}"
    heard, by_state = pipeline.health.seconds_heard, defaultdict(list)
    for (state, channel), seconds in pipeline.health.seconds().items():
        if state == "clipped" or seconds > NOTABLE_SHARE * heard:
            share = min(seconds / heard, 1) if heard else 1
            by_state[state].append(channel if state == "clipped" else f"{channel} ({share:.0%} of the time)")
    for state, channels in by_state.items():
        yield f"{_STATES[state]}: {_channels(channels)}"


def _channels(names: Sequence[str]) -> str:
    more = f" and {len(names) - MOST_NAMED} more" if len(names) > MOST_NAMED else ""
    return f"channel{'s' * (len(names) > 1)} {', '.join(names[:MOST_NAMED])}{more}"
