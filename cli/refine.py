"""`refine`: waveform inversion within a time budget."""

import time
from typing import Annotated

import typer

from .models import print_use
from .progress import progress
from .replay import JobFile, OutFolder, count

commands = typer.Typer()


@commands.command()
def refine(
    job: JobFile,
    out: OutFolder,
    minutes: Annotated[
        float | None, typer.Option(metavar="N", help="The time to end within; by default the job's, or 15.")
    ] = None,
    cores: Annotated[int | None, typer.Option(metavar="N", help="By default all, up to 8.")] = None,
    parameters: Annotated[
        str, typer.Option(metavar="NAMES", help="Those to invert for, with commas between.")
    ] = "vhor,vs0,eta,epsilon",
    seed: Annotated[int, typer.Option(metavar="N", help="Of the signs that encode the sources.")] = 1,
) -> None:
    """Fit a 3D grid to the events' waveforms; if it passes the check, adopt it and relocate."""
    began = time.monotonic()
    from ..core.survey import load_job

    settings = load_job(job)
    from ..replay.batch.commands import refine

    names = tuple(name.strip().lower() for name in parameters.split(","))
    with progress("Refining") as show:
        outcome = refine(
            settings,
            out,
            minutes,
            cores=cores,
            parameters=names,
            seed=seed,
            progress=lambda share: show(share, ""),
        )
    version = outcome.version
    spent = (time.monotonic() - began) / 60
    print(f"Inverted {count(len(version.data.fitted), 'source')} in {spent:.1f} minutes")
    for stage in version.settings["stages"]:
        print(f"  up to {stage['frequency']:.0f} Hz: {count(stage['iterations'], 'gradient')}")
    print(f"Version {version.version} is {version.status}: {version.reason}")
    print(f"The grid is in {out / version.files['grid']}")
    print_use(version.version if version.status == "adopted" else version.parent, outcome)
