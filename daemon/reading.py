"""From a journal entry to blocks for the pipeline."""

import logging
from collections import Counter
from collections.abc import Iterable
from operator import attrgetter

from ..core.survey import Block, Job
from ..core.survey.job import channel_ids
from ..processing.sizing import check_size
from ..replay.rawfile import Damage
from .entries import Entry
from .metrics import Metrics
from .packets import Decoder, PastLimit, Record, join

log = logging.getLogger(__name__)


class Reader:
    """Decodes entries. A bad packet is counted, and costs only its own records from the first bad one on."""

    def __init__(self, job: Job, metrics: Metrics, feed_of_blocks: str) -> None:
        check_size(job)  # now, and not only when data come
        self._channels = channel_ids(job)
        self._decoder, self._metrics, self._feed_of_blocks = Decoder(self._channels), metrics, feed_of_blocks
        self._refusals: Counter[str] = Counter()

    def blocks(self, entry: Entry) -> list[Block]:
        """The entry's samples of the job's channels, by time."""
        payloads = [piece for piece in entry.pieces if isinstance(piece, bytes)]
        fetched = [piece for piece in entry.pieces if isinstance(piece, Block)]
        published = list(join(record for payload in payloads for record in self._decode(payload)))
        lone = [Record(b.channels[0], b.start, b.rate, b.samples[0]) for b in fetched if len(b.channels) == 1]
        fetched = [*join(lone), *(block for block in fetched if len(block.channels) > 1)]
        for feed, blocks in (("mqtt", published), (self._feed_of_blocks, fetched)):
            for block in blocks:
                self._metrics.count_block(feed, block)
        return sorted(published + fetched, key=attrgetter("start"))

    def _decode(self, payload: bytes) -> list[Record]:
        records: list[Record] = []
        try:
            for record in self._decoder.records(payload):
                records.append(record)
        except Damage as damage:
            self._refuse("too_large" if isinstance(damage, PastLimit) else "damaged", str(damage))
        else:
            if not records:
                self._refuse(
                    "unlisted", f"it has no samples of the job's channels, such as {self._channels[0]}"
                )
        return records

    def _refuse(self, reason: str, cause: str) -> None:
        self._metrics.count_bad_packet("mqtt", reason)
        self._refusals[reason] += 1
        if self._refusals[reason].bit_count() == 1:  # ever more seldom, so that a flood cannot fill the log
            log.warning("a packet was passed over: %s (%d such so far)", cause, self._refusals[reason])


def prevailing_rate(blocks: Iterable[Block], least_samples: int) -> float | None:
    """The rate of most samples, once so many have it that one odd packet cannot decide."""
    samples: Counter[float] = Counter()
    for block in blocks:
        samples[block.rate] += block.samples.size
    return next((rate for rate, count in samples.most_common(1) if count >= least_samples), None)
