"""The stages table: one row per stage, or per perforation."""

from collections import Counter
from pathlib import Path

from ..times import SECOND
from .job import Point, Stage
from .places import PLACE_COLUMNS, WELL_COLUMN, Frame, read_placed
from .tables import Column, Kind, Row
from .tables.layout import find_layout

LONGEST_STAGE = 14 * 86_400 * SECOND  # a day taken for a month makes one of about 30 days

_INTERVAL = ("top_md", "bottom_md")
COLUMNS = (
    Column("stage", Kind.TEXT, aliases=("name", "stage name", "stage number", "stage no")),
    Column("start", Kind.ROUGH_TIME, required=False, aliases=("start time",)),
    Column("end", Kind.ROUGH_TIME, required=False, aliases=("end time", "stop", "stop time")),
    WELL_COLUMN,
    Column("top_md", Kind.LENGTH, required=False, aliases=("top perf", "md top")),
    Column("bottom_md", Kind.LENGTH, required=False, aliases=("bottom perf", "md bottom", "base md")),
)


def read_stages(path: Path, frame: Frame) -> tuple[Stage, ...]:
    """The stages by their starts. A name that several wells use gets the well's before it."""
    layout = find_layout(path, [*COLUMNS, *PLACE_COLUMNS])
    treated = [well.name for well in frame.wells if well.role == "treatment"]
    groups: dict[tuple[str | None, str], list[Row]] = {}
    for row in read_placed(path, layout, COLUMNS, frame, role="treatment", optional=True, may_be_empty=True):
        well = row["well"] or (treated[0] if len(treated) == 1 else None)
        groups.setdefault((well, row["stage"]), []).append(row)
    uses = Counter(name for _, name in groups)
    stages = []
    for (well, name), rows in groups.items():
        if well is None and uses[name] > 1:
            raise rows[0].error(f"well is empty, though other rows of stage {name} name one; fill it in")
        start, end = _time(rows, "start"), _time(rows, "end")
        if not 0 < end - start <= LONGEST_STAGE:
            problem = "does not end after it starts" if end <= start else "lasts for weeks"
            raise rows[0].error(f"stage {name} {problem}; check both dates, and the order of day and month")
        perforations = tuple(dict.fromkeys(point for row in rows for point in _perforations(row, frame)))
        stages.append(Stage(f"{well} {name}" if uses[name] > 1 else name, start, end, well, perforations))
    return tuple(sorted(stages, key=lambda stage: stage.start))


def _time(rows: list[Row], column: str) -> int:
    """The time that a stage's rows give, once or alike."""
    stating = [row for row in rows if row[column] is not None]
    if not stating:
        raise rows[0].error(
            f"stage {rows[0]['stage']} has no {column}; give its date and time, or a planned one"
        )
    for row in stating:
        if row[column] != stating[0][column]:
            raise row.error(
                f"stage {row['stage']} has another {column} on line {stating[0].line}; "
                "give it once, and a stage that was pumped again its own name"
            )
    return int(stating[0][column])


def _perforations(row: Row, frame: Frame) -> list[Point]:
    depths = [row[name] for name in _INTERVAL if row[name] is not None]
    try:
        ends = [frame.along(frame.well(row["well"], "treatment"), depth) for depth in depths]
    except ValueError as error:
        raise row.error(str(error)) from None
    return ends if row["x"] is None else [*ends, row.position]
