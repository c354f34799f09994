"""`view` and `report`: a job's results in a browser."""

from pathlib import Path
from typing import Annotated

import typer

commands = typer.Typer()

Directory = Annotated[Path, typer.Argument(metavar="DIR", help="The output folder of a job.")]


@commands.command()
def view(
    directory: Directory,
    http: Annotated[
        str | None,
        typer.Option(metavar="HOST:PORT", help="Where to serve; port 9751 on loopback by default."),
    ] = None,
) -> None:
    """Serve the page of an output folder, until stopped."""
    from ..daemon import page

    page.view(
        directory, http, on_ready=lambda url: print(f"The page is at {url}; Ctrl-C stops it", flush=True)
    )


@commands.command()
def report(
    directory: Directory,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="FILE.html", help="The file to write.")],
    stage: Annotated[
        str | None, typer.Option(metavar="NAME", help="The stage on which the plots open.")
    ] = None,
) -> None:
    """Write the stage report, as one HTML file that needs no network."""
    from ..daemon import page

    page.write_report(directory, output, stage=stage)
    print(f"Wrote the report to {output}")
