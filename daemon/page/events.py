"""The catalogue as binary columns, a little at a time."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...core.store.current import current_events
from ...core.store.history import History, Segment, join
from ...core.store.schemas import AXES
from ...core.survey import Job
from ...processing.stages import assign_stages
from .wire import Answer, lengths, milliseconds, packed


def events_after(history: History, additions: int, job: Job) -> Answer:
    """The latest revisions among all that was stored after so many additions, and how many there now are."""
    later, seen = [], 0
    for segment in history.segments():
        if seen + len(segment.additions) > additions:
            later.append(Segment(segment.name, segment.additions.slice(max(additions - seen, 0))))
        seen += len(segment.additions)
    events = join("events", current_events(later))
    variance = sum(events[f"cov_{axis}{axis}"].to_numpy() for axis in AXES)
    columns = {
        "revision": packed(events["revision"].to_numpy(), "i4"),
        "time": packed(milliseconds(events["origin_time"].cast(pa.int64()).to_numpy()), "f8"),
        **{axis: packed(lengths(events[axis].to_numpy(), job), "f8") for axis in AXES},
        "magnitude": packed(events["magnitude"].to_numpy()),
        "error": packed(lengths(np.sqrt(np.abs(variance)), job)),
        "stage": packed(assign_stages(job, events) if job.stages else np.full(len(events), -1), "i4"),
        "isShot": packed(pc.equal(events["kind"], "shot").to_numpy(), "u1"),
        "isFlagged": packed(pc.list_value_length(events["flags"]).to_numpy() > 0, "u1"),
    }
    return {"additions": seen, "ids": events["event_id"].to_numpy(), "columns": columns}
