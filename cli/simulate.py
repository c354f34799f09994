"""`simulate`: synthetic records of a job."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..core.errors import InputError
from .progress import progress

if TYPE_CHECKING:
    from ..core.survey import Job

commands = typer.Typer()


class Solver(StrEnum):
    RAYS = "rays"
    WAVES = "waves"


@commands.command()
def simulate(
    job: Annotated[Path, typer.Argument(metavar="JOB", help="The job file.")],
    sources: Annotated[Path, typer.Option(metavar="CSV", help="Origin times, positions and moment tensors.")],
    ricker: Annotated[float, typer.Option(metavar="HZ", help="Peak frequency of the moment rate.")],
    start: Annotated[
        str, typer.Option(metavar="TIME", help="Of the first sample, like 2025-03-11T14:20:00Z.")
    ],
    seconds: Annotated[float, typer.Option(metavar="S", help="Length of the recording.")],
    rate: Annotated[float, typer.Option(metavar="HZ", help="Samples per second.")],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="OUT", help="A .mseed file, or a folder for SEG-D.")
    ],
    solver: Annotated[Solver, typer.Option(help="Direct rays, or the whole wavefield.")] = Solver.RAYS,
    scheduler: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="Run the wave solver on this Dask scheduler's workers."),
    ] = None,
) -> None:
    """Write what a job's channels would record from given moment tensors."""
    from ..core.survey import load_job, read_sources
    from ..core.times import SECOND
    from ..replay import simulation
    from ..replay.simulation.output import RECORD_SECONDS, write_records

    survey = load_job(job)
    first = parse_start(start, survey)
    listed = read_sources(sources, survey)
    with progress("Simulating") as show:
        blocks = simulation.simulate(
            survey,
            listed,
            ricker=ricker,
            start=first,
            seconds=seconds,
            rate=rate,
            block_seconds=RECORD_SECONDS,
            solver=solver.value,
            scheduler=scheduler,
            progress=lambda done, total: show(done / total, ""),
        )
        write_records(output, blocks)
    inside = sum(0 <= source.origin_time - first < seconds * SECOND for source in listed)
    print(f"Wrote {seconds:g} s to {output}; sources that act in that time: {inside} of {len(listed)}")


def parse_start(text: str, job: "Job") -> int:
    """The time given as `--start`, in the job's notation."""
    from ..core.survey.tables.dates import parse_time, parse_zone

    zone = job.notation.time_zone
    try:
        return parse_time(text, job.notation.date_order, parse_zone(zone) if zone else None)
    except ValueError as error:
        raise InputError(f'--start "{text}" {error}') from None
