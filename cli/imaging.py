"""`image`: the sources in a window of the records, found without picks."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .progress import progress
from .replay import JobFile, OutFolder, count
from .simulate import parse_start

if TYPE_CHECKING:
    from ..core.store import Event

commands = typer.Typer()


@commands.command()
def image(
    job: JobFile,
    archives: Annotated[
        list[Path], typer.Argument(metavar="ARCHIVE...", help="Files or folders of records.")
    ],
    out: OutFolder,
    start: Annotated[
        str, typer.Option(metavar="TIME", help="The first origin time, like 2025-03-11T14:20:00Z.")
    ],
    seconds: Annotated[float, typer.Option(metavar="S", help="Length of the window.")] = 1.0,
    frequency: Annotated[
        float | None,
        typer.Option(metavar="HZ", help="The highest to use; by default what a few minutes allow."),
    ] = None,
) -> None:
    """Find weak or overlapping events in a time window by source imaging, and add them to the catalogue."""
    from ..core.survey import load_job

    survey = load_job(job)
    first = parse_start(start, survey)
    from ..replay import imaging

    with progress("Imaging") as show:
        found = imaging.image(
            survey, archives, out, first, seconds, frequency=frequency, progress=lambda share: show(share, "")
        )
    for event in found.new:
        print(_describe(event, survey.units))
    print(
        f"Imaged {seconds:g} s at {found.band[0]:.0f}-{found.band[1]:.0f} Hz: added "
        f"{count(len(found.new), 'event')} to {out}, and found {len(found.known)} that it already has"
    )


def _describe(event: "Event", units: str) -> str:
    from ..core.survey.job import METRES_PER
    from ..core.times import format_time

    xx, _, _, yy, _, zz = event.covariance
    place = ", ".join(
        f"{axis} {value / METRES_PER[units]:.0f} ± {variance**0.5 / METRES_PER[units]:.1f}"
        for axis, value, variance in zip("xyz", event.position, (xx, yy, zz), strict=True)
    )
    return f"{format_time(event.origin_time)}  {place} {units}  {', '.join(event.flags)}"
