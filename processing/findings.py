"""What the pipeline hands to whoever drives it."""

from dataclasses import dataclass

from ..core.store.records import Event, Orientation, Trigger


@dataclass(frozen=True)
class Findings:
    """The results of one step, to be stored together. It is false when there are none."""

    events: tuple[Event, ...] = ()  # new ones, and new revisions
    triggers: tuple[Trigger, ...] = ()
    orientations: tuple[Orientation, ...] = ()

    def __bool__(self) -> bool:
        return bool(self.events or self.triggers or self.orientations)
