"""A job's MQTT topics, and the receipts by which a feed knows what the daemon has."""

import re
from dataclasses import dataclass, field, replace

from ..core.errors import InputError

FEED_NAME = r"[A-Za-z0-9_.-]{1,64}"
MOST_FEEDS = 64
MOST_EARLY_PACKETS = 4096  # of one feed, that are remembered while an earlier one is missing

_LABEL = re.compile(rf"/waveforms/feed/({FEED_NAME})/([0-9a-f]{{1,32}})/(\d{{1,18}})/(-?\d{{1,19}})(/end)?$")


@dataclass(frozen=True)
class Label:
    """What a feed writes in the topic of each packet."""

    feed: str
    run: str  # new whenever the feed begins to count again
    number: int  # from 0
    until: int  # all of the feed's data before this time are in this packet and those before it
    last: bool = False

    @classmethod
    def of(cls, topic: str) -> "Label | None":
        """None for the topics of other publishers."""
        if not (match := _LABEL.search(topic)):
            return None
        feed, run, number, until, end = match.groups()
        return cls(feed, run, int(number), int(until), bool(end))


class Topics:
    def __init__(self, job_name: str) -> None:
        if not job_name or not job_name.isprintable() or set(job_name) & set("/+#"):
            raise InputError(
                f'job "{job_name}" cannot stand in an MQTT topic; '
                'name it without "/", "+", "#" or control characters'
            )
        root = f"fracwatch/{job_name}"
        self._waveforms = f"{root}/waveforms"
        self.waveforms = f"{self._waveforms}/#"
        self.events, self.model = f"{root}/events", f"{root}/model"
        self.status, self.alerts = f"{root}/status", f"{root}/alerts"

    def unconfirmed(self, feed: str) -> str:
        return f"{self._waveforms}/{feed}"

    def packet(self, label: Label) -> str:
        end = "/end" if label.last else ""
        return f"{self._waveforms}/feed/{label.feed}/{label.run}/{label.number}/{label.until}{end}"


@dataclass(frozen=True)
class Receipt:
    """How much of one feed is on disk, without a hole."""

    run: str
    packets: int = 0
    safe_until: int | None = None
    ended: bool = False


@dataclass
class Receipts:
    """The receipt of each feed. Packets may come twice and in any order."""

    feeds: dict[str, Receipt] = field(default_factory=dict)
    _early: dict[str, dict[int, Label]] = field(default_factory=dict)

    def note(self, label: Label) -> bool:
        """Counts a packet, and says whether it ends the last feed that was open."""
        receipt = self.feeds.pop(label.feed, Receipt(""))
        if receipt.run != label.run:
            receipt, self._early[label.feed] = Receipt(label.run, safe_until=receipt.safe_until), {}
        early, had_ended = self._early.setdefault(label.feed, {}), receipt.ended
        if 0 <= label.number - receipt.packets < MOST_EARLY_PACKETS:
            early[label.number] = label
        while packet := early.pop(receipt.packets, None):
            receipt = replace(receipt, packets=packet.number + 1, safe_until=packet.until, ended=packet.last)
        self.feeds[label.feed] = receipt
        if len(self.feeds) > MOST_FEEDS:
            stalest = next(iter(self.feeds))
            del self.feeds[stalest]
            self._early.pop(stalest, None)
        return not had_ended and not self.any_open

    @property
    def any_open(self) -> bool:
        return not all(receipt.ended for receipt in self.feeds.values())
