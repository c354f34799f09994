"""`run` and `feed`: the live service, and a feed for it."""

import logging
import math
from pathlib import Path
from typing import Annotated

import typer

from ..core.errors import InputError
from .replay import Scheduler

commands = typer.Typer()

_URL = "mqtt://[USER@]HOST:PORT, or mqtts://… for TLS."
_PROGRESS_LINES_APART = 60.0  # s, away from a terminal


def _login_file(meaning: str) -> typer.models.OptionInfo:
    return typer.Option(metavar="FILE", help=meaning, rich_help_panel="Login and TLS")


JobFile = Annotated[Path, typer.Argument(metavar="JOB", help="The job file.")]
PasswordFile = Annotated[Path | None, _login_file("The password; or set FRACWATCH_MQTT_PASSWORD.")]
CaFile = Annotated[Path | None, _login_file("The authority that signed the broker's certificate.")]
CertFile = Annotated[Path | None, _login_file("This client's certificate.")]
KeyFile = Annotated[Path | None, _login_file("The key of this client's certificate.")]


@commands.command()
def run(
    job: JobFile,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The output folder; a restart goes on in it.")],
    broker: Annotated[
        str | None, typer.Option(metavar="URL", help=f"{_URL} Without it, one is started on loopback.")
    ] = None,
    broker_port: Annotated[int, typer.Option(metavar="PORT", help="Of the embedded broker.")] = 1883,
    watch: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Where a recorder drops files.")
    ] = None,
    seedlink: Annotated[str | None, typer.Option(metavar="HOST:PORT", help="A SeedLink server.")] = None,
    http: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="For the page and metrics; loopback by default.")
    ] = None,
    retain: Annotated[float, typer.Option(metavar="GB", help="The most that the journal holds.")] = 10.0,
    min_free: Annotated[float, typer.Option(metavar="GB", help="Pause with less free disk than this.")] = 0.5,
    idle: Annotated[
        float | None, typer.Option(metavar="S", help="Silence that ends a stream: 15, or 120 for files.")
    ] = None,
    batch: Annotated[bool, typer.Option(help="Mend the model as the data come.")] = True,
    scheduler: Scheduler = None,
    password_file: PasswordFile = None,
    ca_file: CaFile = None,
    cert_file: CertFile = None,
    key_file: KeyFile = None,
) -> None:
    """Detect and locate events in live data, until stopped."""
    from ..core.survey import load_job

    survey = load_job(job)
    from .. import daemon

    files = {"password_file": password_file, "ca_file": ca_file, "cert_file": cert_file, "key_file": key_file}
    if broker is None and any(files.values()):
        raise InputError("the embedded broker has no login or TLS; name the broker that has with --broker")
    settings = daemon.Settings(
        broker=None if broker is None else daemon.Broker.from_url(broker, **files),
        broker_port=broker_port,
        watch=watch,
        seedlink=seedlink,
        http=http,
        retain=_bytes(retain, "--retain"),
        min_free=_bytes(min_free, "--min-free"),
        idle=idle,
        batch=batch,
        scheduler=scheduler,
    )
    daemon.run(survey, out, settings)


@commands.command()
def feed(
    job: JobFile,
    archives: Annotated[
        list[Path], typer.Argument(metavar="ARCHIVE...", help="Files or folders of records.")
    ],
    broker: Annotated[str, typer.Option(metavar="URL", help=_URL)],
    speed: Annotated[float, typer.Option(metavar="N", help="Times real time; 0 is the fastest.")] = 1.0,
    follow: Annotated[bool, typer.Option("--follow", help="Keep watching the folder for more.")] = False,
    packet: Annotated[float, typer.Option(metavar="S", help="Length of a packet.")] = 0.25,
    name: Annotated[
        str, typer.Option(help="Under which the daemon remembers how far this feed got.")
    ] = "feed",
    wait: Annotated[bool, typer.Option(help="Send until the daemon has the data on disk.")] = True,
    password_file: PasswordFile = None,
    ca_file: CaFile = None,
    cert_file: CertFile = None,
    key_file: KeyFile = None,
) -> None:
    """Publish an archive, or a growing folder, as a live feed."""
    import asyncio
    import time

    from rich.console import Console

    from .. import daemon
    from ..core.survey import Block, load_job
    from ..core.times import format_time

    address = daemon.Broker.from_url(
        broker, password_file=password_file, ca_file=ca_file, cert_file=cert_file, key_file=key_file
    )
    survey = load_job(job)
    source = daemon.open_source(survey, archives, follow=follow, seconds=packet)
    console, next_line, end = Console(stderr=True), time.monotonic() + _PROGRESS_LINES_APART, None

    def show(block: Block) -> None:
        nonlocal next_line, end
        end = format_time(block.end)
        status.update(f"Sent up to {end}")
        if not console.is_terminal and time.monotonic() > next_line:
            logging.getLogger(__name__).info("sent up to %s", end)
            next_line = time.monotonic() + _PROGRESS_LINES_APART

    with console.status("Feeding") as status:
        asyncio.run(daemon.feed(survey, source, address, speed=speed, name=name, wait=wait, progress=show))
    if end:
        print(f"Sent the data up to {end}" + ("; the daemon has them on disk" if wait else ""))
    else:
        print(
            f'Nothing was sent: the daemon has feed "{name}" up to a later time; another --name starts anew'
        )


def _bytes(gigabytes: float, option: str) -> int:
    from ..daemon.settings import GIGABYTE

    if not math.isfinite(gigabytes * GIGABYTE):
        raise InputError(f"{option} {gigabytes} is no size; give a number of gigabytes")
    return round(gigabytes * GIGABYTE)
