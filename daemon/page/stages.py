"""Each stage's figures, as a table and as what the plots need."""

import math
from collections.abc import Sequence
from dataclasses import astuple, dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...core.survey import Job
from ...processing.stages import Estimate, StageSummary, assign_stages, summarise_stages
from . import markup
from .markup import Cell, number
from .wire import Answer, lengths

_EXPLANATION = (
    "Under each figure is its 90% range. Extents span the middle 95% of the events, without the scatter of "
    "their stated location errors. Half-lengths run toward the azimuth and away from it."
)
_PLOTTED = ("half_length_forward", "half_length_back", "height_above", "height_below", "length", "height")


@dataclass(frozen=True)
class _Known:
    fingerprint: tuple[int, ...]  # of the events
    summaries: tuple[StageSummary, ...]  # one, or none while a job without stages has no event


class StageFigures:
    """Works a stage out again only when its events have changed."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self._known: dict[int, _Known] = {}

    def describe(self, events: pa.Table) -> Answer:
        job, summaries = self._job, self._summaries(events)
        total = len(events.filter(pc.not_equal(events["kind"], "shot")))
        strays = total - sum(summary.events for summary in summaries)
        note = f"Outside every stage's times, and so in no figure: {strays:,} of {total:,} events."
        return {
            "table": _table(summaries, job) + markup.paragraph(note if strays else ""),
            "stages": [_plotted(summary, job) for summary in summaries],
        }

    def _summaries(self, events: pa.Table) -> list[StageSummary]:
        job, owners = self._job, assign_stages(self._job, events)
        for index in range(len(job.stages) or 1):
            own = events.filter(owners == index)
            fingerprint = len(own), pc.sum(own["revision"]).as_py()
            if index not in self._known or self._known[index].fingerprint != fingerprint:
                alone = replace(job, stages=job.stages[index : index + 1])
                self._known[index] = _Known(fingerprint, summarise_stages(alone, own))
        return [summary for known in self._known.values() for summary in known.summaries]


def _table(summaries: Sequence[StageSummary], job: Job) -> str:
    unit, length = job.units, float(lengths(1, job))
    columns = {  # the figure, its scale, and its form or None for three digits
        "Azimuth (°)": ("azimuth", 1, ".1f"),
        f"Half-length toward ({unit})": ("half_length_forward", length, ",.0f"),
        f"Half-length away ({unit})": ("half_length_back", length, ",.0f"),
        f"Length ({unit})": ("length", length, ",.0f"),
        f"Above ({unit})": ("height_above", length, ",.0f"),
        f"Below ({unit})": ("height_below", length, ",.0f"),
        f"Height ({unit})": ("height", length, ",.0f"),
        f"Width ({unit})": ("width", length, ",.0f"),
        f"Volume (10⁶·{unit}³)": ("volume", length**3 / 1e6, None),
        "Out of zone (%)": ("out_of_zone", 100, ".0f"),
        "Complete from Mw": ("completeness", 1, ".2f"),
        "b-value": ("b_value", 1, ".2f"),
        "Moment (MN·m)": ("moment", 1e-6, None),
    }
    rows: list[list[str | Cell]] = [
        [
            Cell(summary.name, markup.moment(summary.start, "minutes")),
            number(summary.events),
            *(_cell(getattr(summary, name), scale, form) for name, scale, form in columns.values()),
            number(summary.largest_magnitude, ".2f"),
        ]
        for summary in summaries
    ]
    table = markup.table(["Stage", "Events", *columns, "Largest Mw"], rows, "There are no events yet.")
    return table + "".join(map(markup.paragraph, [*_notes(summaries, job), _EXPLANATION] if rows else []))


def _cell(estimate: Estimate | None, scale: float, form: str | None) -> Cell:
    if estimate is None:
        return Cell(markup.UNKNOWN)
    if form is None:
        form = f",.{max(2 - math.floor(math.log10(scale * estimate.high or 1)), 0)}f"
    value, low, high = (number(scale * each, form) for each in astuple(estimate))
    return Cell(value, f"{low} to {high}")


def _notes(summaries: Sequence[StageSummary], job: Job) -> list[str]:
    """Each note once, after the stages to which it applies."""
    stages: dict[str, list[str]] = {}
    for summary in summaries:
        for note in summary.notes:
            stages.setdefault(note, []).append(summary.name)
    if not job.stages:
        return list(stages)
    return [f"Stage{'s' * (len(names) > 1)} {', '.join(names)}: {note}" for note, names in stages.items()]


def _plotted(summary: StageSummary, job: Job) -> Answer:
    extents = {name: getattr(summary, name) for name in _PLOTTED}
    return {
        "name": summary.name,
        "extents": {name: each and lengths(astuple(each), job) for name, each in extents.items()},
        "completeness": summary.completeness and summary.completeness.value,
        "bValue": summary.b_value and summary.b_value.value,
        "outline": _outline(summary, job),
    }


def _outline(summary: StageSummary, job: Job) -> np.ndarray | None:
    """One line that runs along every edge of the box of the extents."""
    if not (summary.outline and summary.top and summary.base):
        return None
    top, base = (
        [(*corner, depth.value) for corner in summary.outline] for depth in (summary.top, summary.base)
    )
    sides = [
        point
        for index in range(-1, 4)
        for point in (base[index], top[index], top[index - 1], top[index], base[index])
    ]
    return lengths(sides, job)
