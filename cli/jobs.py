"""`init` and `check`: setting up a job."""

from pathlib import Path
from typing import Annotated

import typer

from ..core.errors import InputError

commands = typer.Typer()


@commands.command()
def init(directory: Annotated[Path, typer.Argument(metavar="DIR", help="Where to put the job.")]) -> None:
    """Write a commented job file with example tables."""
    from ..core.survey import init_job

    path = init_job(directory)
    print(f"Wrote {path} and its tables. Put your own survey in them, then run `fracwatch check` on it.")


@commands.command()
def check(
    job: Annotated[Path, typer.Argument(metavar="JOB", help="The job file.")],
    archives: Annotated[
        list[Path] | None, typer.Argument(metavar="[ARCHIVE]...", help="Files or folders of its records.")
    ] = None,
) -> None:
    """Say what is wrong with a job, or with its data."""
    from ..replay.checks import check_job

    findings = check_job(job, archives or ())
    for note in (finding for finding in findings if not finding.serious):
        print(f"note: {note}")
    problems = [str(finding) for finding in findings if finding.serious]
    if len(problems) > 1:
        problems.insert(0, f"{len(problems)} likely slips")
    if problems:
        raise InputError("\n  ".join(problems))
    print(f"{job}: no problems found{' in the job or its data' if archives else ''}")
