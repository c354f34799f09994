"""`info` and `convert`: record files, apart from any job."""

from pathlib import Path
from typing import Annotated

import typer

commands = typer.Typer()

Records = Annotated[
    list[Path],
    typer.Argument(metavar="FILE...", help="SEG-D, SEG-Y, SEG-2, SAC or miniSEED files, or folders of them."),
]


@commands.command()
def info(files: Records) -> None:
    """Describe record files: format, time, channels and damage."""
    from ..replay.records import describe

    print(describe(files))


@commands.command()
def convert(
    files: Records,
    output: Annotated[Path, typer.Option("--output", "-o", metavar="OUT.mseed", help="The file to write.")],
    first_channel: Annotated[
        int, typer.Option(metavar="N", help="Count numbered channels from N, as for a second recorder.")
    ] = 1,
    shift: Annotated[
        float, typer.Option(metavar="SECONDS", help="Add this to all times, as to turn local time into UTC.")
    ] = 0.0,
    rate: Annotated[
        float | None, typer.Option(metavar="HZ", help="Resample to this rate, as to match other records.")
    ] = None,
) -> None:
    """Write records as one float32 miniSEED file, descaled and joined."""
    from rich.console import Console
    from rich.progress import Progress

    from ..core.times import SECOND
    from ..replay import records

    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as progress:
        task = progress.add_task("Converting", total=1)
        archive = records.convert(
            files,
            output,
            first_channel=first_channel,
            shift=shift,
            rate=rate,
            on_progress=lambda fraction: progress.update(task, completed=fraction),
        )
    count, seconds = len(archive.channels), (archive.end - archive.start) / SECOND
    print(f"Wrote {count} {'channel' if count == 1 else 'channels'} over {seconds:.12g} s to {output}")
    for item in archive.left_out:
        print(f"Left out {item}")
