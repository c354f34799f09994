"""Commands on a finished catalogue: `export` to other formats, and `tensors` measured again."""

from collections import Counter
from pathlib import Path
from typing import Annotated, Literal

import typer

from ..core.errors import InputError
from .progress import progress

commands = typer.Typer()


@commands.command()
def export(
    directory: Annotated[Path, typer.Argument(metavar="DIR", help="The output folder of a job.")],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="Ends in .csv, .parquet or .xml (QuakeML).")
    ],
    table: Annotated[
        str, typer.Option(metavar="NAME", help="events, picks, splits, triggers or receivers.")
    ] = "events",
    units: Annotated[
        str | None,
        typer.Option(metavar="m|ft", help="Of lengths. By default metres, but the job's own for receivers."),
    ] = None,
    site: Annotated[
        str | None,
        typer.Option(
            metavar="LAT,LON[,ELEVATION]",
            help="Where x = y = z = 0 is, in degrees and metres. By default, where the job says.",
        ),
    ] = None,
) -> None:
    """Write the current rows of a table as CSV, Parquet or QuakeML."""
    from ..core import store
    from ..core.survey import Site

    place = None if site is None else Site(*_site_numbers(site))
    count = store.export(directory, output, table, units=units, site=place)
    print(f"Wrote {count} {'row' if count == 1 else 'rows'} of {table} to {output}")


@commands.command()
def tensors(
    directory: Annotated[Path, typer.Argument(metavar="DIR", help="The output folder of a job.")],
    method: Annotated[
        Literal["rays", "waves"], typer.Option(help="What gives the Green's functions. Waves take minutes.")
    ] = "rays",
    constraint: Annotated[
        Literal["auto", "none", "deviatoric"],
        typer.Option(help="auto allows no volume change where the stations cannot resolve it."),
    ] = "auto",
    event: Annotated[
        list[str] | None, typer.Option(metavar="ID", help="Only this event. May be repeated.")
    ] = None,
    frequency: Annotated[
        float | None,
        typer.Option(metavar="HZ", help="The highest, for waves. By default what minutes allow."),
    ] = None,
) -> None:
    """Measure the moment tensors of clear events again, and store them as new revisions."""
    from ..replay.tensors import measure_tensors

    with progress("Moment tensors") as show:
        result = measure_tensors(
            directory,
            method,
            constraint,
            event_ids=event or (),
            frequency=frequency,
            progress=lambda share: show(share, ""),
        )
    (low, high), count, left = result.band, len(result.measured), len(result.unchanged)
    print(f"Measured {count} of {count + left} clear events, by {method} at {low:.0f}-{high:.0f} Hz.")
    if left:
        print(f"The waves of {left} fit no tensor well enough; those are left as they were.")
    for caveat, times in Counter(each.tensor.caveat for each in result.measured if each.tensor).items():
        if caveat:
            print(f"Warning, for {times} of them: {caveat}")


def _site_numbers(text: str) -> tuple[float, float, float]:
    try:
        numbers = [float(part) for part in text.split(",")]
    except ValueError:
        numbers = []
    if len(numbers) not in (2, 3):
        raise InputError(f'--site "{text}" is not two or three numbers; write it like 31.95,-102.18,870')
    return numbers[0], numbers[1], numbers[2] if len(numbers) == 3 else 0.0
