"""The unit in which samples travel, from any archive or feed to the pipeline."""

from dataclasses import dataclass

from ..arrays import Samples
from ..times import nanoseconds


@dataclass(frozen=True, eq=False)
class Block:
    """Evenly spaced samples of one or more channels that start together.

    A channel is named by its SEED id (`XX.A01..GPZ`) or by its 1-based position among a
    record's seismic traces (`"7"`). NaN marks a missing sample.
    """

    channels: tuple[str, ...]
    start: int  # time of the first sample
    rate: float  # Hz
    samples: Samples  # (channel, sample), descaled, in the file's units

    def time_of(self, index: float) -> int:
        """Time of the sample at `index`."""
        return self.start + nanoseconds(index / self.rate)

    @property
    def end(self) -> int:
        """Time of the sample that would follow the last one."""
        return self.time_of(self.samples.shape[1])

    def cut(self, first: int, stop: int) -> "Block":
        """Samples `first` up to `stop`, without a copy."""
        return Block(self.channels, self.time_of(first), self.rate, self.samples[:, first:stop])
