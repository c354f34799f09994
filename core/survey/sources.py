"""The tables of known sources: shots that were fired, and moment tensors to simulate."""

from pathlib import Path

from .job import Job, Shot, Source
from .places import PLACE_COLUMNS, WELL_COLUMN, Frame, read_placed
from .tables import Column, Kind, read_table
from .tables.layout import find_layout

_TENSOR = ("mxx", "myy", "mzz", "mxy", "mxz", "myz")

SHOT_COLUMNS = (
    Column("name", Kind.TEXT),
    WELL_COLUMN,
    Column("time", Kind.TIME),
    Column("timed", Kind.FLAG, required=False),
)
SOURCE_COLUMNS = (
    Column("origin_time", Kind.TIME),
    *(Column(axis, Kind.LENGTH) for axis in "xyz"),
    *(Column(component, Kind.MOMENT) for component in _TENSOR),
)


def read_shots(path: Path, frame: Frame) -> tuple[Shot, ...]:
    """The shots of a job. The table may have no rows yet."""
    shots: dict[str, Shot] = {}
    layout = find_layout(path, [*SHOT_COLUMNS, *PLACE_COLUMNS])
    for row in read_placed(path, layout, SHOT_COLUMNS, frame, role="treatment", may_be_empty=True):
        if row["name"] in shots:
            raise row.error(f"a shot named {row['name']} is listed above; give each its own name")
        shots[row["name"]] = Shot(row["name"], row.position, row["time"], bool(row["timed"]))
    return tuple(shots.values())


def read_sources(path: str | Path, job: Job) -> tuple[Source, ...]:
    """Sources to simulate. Positions are in the job's units, and tensors always in N m."""
    return tuple(
        Source(row["origin_time"], row.position, tuple(row[component] for component in _TENSOR))
        for row in read_table(Path(path), SOURCE_COLUMNS, job.units, job.notation)
    )
