"""`replay` and `locate`: from records, or from picks, to a catalogue."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from .progress import progress

if TYPE_CHECKING:
    from ..replay.run import Summary

commands = typer.Typer()

JobFile = Annotated[Path, typer.Argument(metavar="JOB", help="The job file.")]
OutFolder = Annotated[Path, typer.Option("--out", metavar="DIR", help="The output folder.")]
Scheduler = Annotated[
    str | None,
    typer.Option(metavar="ADDRESS", help="A Dask scheduler for batch jobs; by default they run here."),
]


@commands.command()
def replay(
    job: JobFile,
    archives: Annotated[
        list[Path], typer.Argument(metavar="ARCHIVE...", help="Files or folders of records.")
    ],
    out: OutFolder,
    batch: Annotated[bool, typer.Option("--batch", help="Also mend the model, as the daemon would.")] = False,
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="Split the records by time over so many processes.")
    ] = None,
    scheduler: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="A Dask scheduler to split them over, or for --batch's jobs."),
    ] = None,
) -> None:
    """Detect and locate the events in archived records, at full speed."""
    from ..core.survey import load_job

    settings = load_job(job)
    from ..replay import run

    with progress("Replaying") as show:
        summary = run.replay(
            settings,
            archives,
            out,
            batch=batch,
            workers=workers,
            scheduler=scheduler,
            progress=lambda share, n: show(share, f"({n} events)"),
        )
    print_summary(summary, out)


@commands.command()
def locate(
    job: JobFile,
    picks: Annotated[Path, typer.Option(metavar="CSV", help="The table of picks.")],
    out: OutFolder,
) -> None:
    """Locate a table of picks."""
    from ..core.survey import load_job

    settings = load_job(job)
    from ..replay.locate import locate

    events = locate(settings, picks, out)
    print(f"Located {count(len(events), 'event')} into {out}")
    if flagged := [event for event in events if event.flags]:
        flags = ", ".join(sorted({flag for event in flagged for flag in event.flags}))
        print(f"Flagged {len(flagged)}: {flags}")


def print_summary(summary: "Summary", out: Path) -> None:
    found = count(summary.events, "event") + (f" and {count(summary.shots, 'shot')}" if summary.shots else "")
    print(f"Found {found} in {summary.seconds:,.1f} s of data; the catalogue is in {out}")
    if summary.by_workers is not None:
        print(f"Workers processed {summary.by_workers:.0%} of the data")
    if summary.oriented:
        print(f"Oriented {count(summary.oriented, 'station')} by the shots")
    if summary.jobs or summary.model_version > 1:
        jobs = "".join(f", {job.method} {job.status}" for job in summary.jobs).replace(",", ";", 1)
        print(f"The events are located in model version {summary.model_version}{jobs}")
    if summary.rejected:
        print("Rejected: " + ", ".join(f"{n} {reason}" for reason, n in sorted(summary.rejected.items())))
    for note in summary.notes:
        print(f"Note: {note}")


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"
