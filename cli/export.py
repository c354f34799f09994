"""`export`: the catalogue in formats that other tools read."""

from pathlib import Path
from typing import Annotated

import typer

from ..core.errors import InputError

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
            metavar="LAT,LON[,ELEVATION]", help="For QuakeML: where x = y = z = 0 is, in degrees and metres."
        ),
    ] = None,
) -> None:
    """Write the current rows of a table as CSV, Parquet or QuakeML."""
    from ..core import store

    place = None if site is None else store.Site(*_site_numbers(site))
    count = store.export(directory, output, table, units=units, site=place)
    print(f"Wrote {count} {'row' if count == 1 else 'rows'} of {table} to {output}")


def _site_numbers(text: str) -> list[float]:
    try:
        numbers = [float(part) for part in text.split(",")]
    except ValueError:
        numbers = []
    if len(numbers) not in (2, 3):
        raise InputError(f'--site "{text}" is not two or three numbers; write it like 31.95,-102.18,870')
    return numbers
