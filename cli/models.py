"""`calibrate` and `models`: mending the velocity model, and choosing among its versions."""

import json
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from .progress import progress
from .replay import JobFile, OutFolder, count

if TYPE_CHECKING:
    from ..replay.batch.commands import Outcome

commands = typer.Typer()


class Method(StrEnum):
    ga = "ga"
    mcmc = "mcmc"


class Symmetry(StrEnum):
    isotropic = "isotropic"
    vti = "vti"
    hti = "hti"
    orthorhombic = "orthorhombic"


@commands.command()
def calibrate(
    job: JobFile,
    out: OutFolder,
    method: Annotated[Method, typer.Option(help="A genetic search, or Bayesian sampling.")] = Method.ga,
    symmetry: Annotated[
        Symmetry | None, typer.Option(help="By default the job's; else that in use, and at least vti.")
    ] = None,
    picks: Annotated[
        Path | None, typer.Option(metavar="CSV", help="Use this table of picks, not DIR's catalogue.")
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="The same seed gives the same model.")] = 1,
) -> None:
    """Fit the model to shots and events; if it passes the check, adopt it and relocate."""
    from ..core.survey import load_job

    settings = load_job(job)
    from ..replay.batch.commands import calibrate, resolution

    with progress("Calibrating") as show:
        outcome = calibrate(
            settings,
            out,
            method.value,
            symmetry.value if symmetry else None,
            picks=picks,
            seed=seed,
            progress=lambda share: show(share, ""),
        )
    version = outcome.version
    print(resolution(out, version))
    print(f"Version {version.version} is {version.status}: {version.reason}")
    if chains := version.files.get("posterior"):
        print(f"The chains are in {out / chains}")
    print_use(version.version if version.status == "adopted" else version.parent, outcome)


@commands.command()
def models(
    directory: Annotated[Path, typer.Argument(metavar="DIR", help="The output folder of a job.")],
    as_json: Annotated[bool, typer.Option("--json", help="With layers, data, settings and scores.")] = False,
    use: Annotated[
        int | None, typer.Option(metavar="VERSION", help="Go to this version, and relocate the events.")
    ] = None,
) -> None:
    """List the versions of the velocity model, or roll back to one."""
    from ..core.store import Models

    if use is not None:
        from ..replay.batch.commands import use_model

        with progress("Relocating") as show:
            outcome = use_model(directory, use, progress=lambda share: show(share, ""))
    if as_json:
        print(json.dumps(Models(directory).describe(), indent=1))
    elif use is None:
        _print_versions(Models(directory).describe())
    else:
        if outcome.version.status == "rejected":
            print(f"Note: version {use} was rejected: {outcome.version.reason}")
        print_use(use, outcome)


def print_use(in_use: int | None, outcome: "Outcome") -> None:
    moved = outcome.relocated
    rest = "the daemon is relocating the events" if moved is None else f"relocated {count(moved, 'event')}"
    print(f"Version {in_use} is in use; {rest}")


def _print_versions(versions: list[dict[str, Any]]) -> None:
    line = "{:1} {:>7}  {:>6}  {:<7}  {:<12}  {:<8}  {}"
    print(line.format("", "version", "parent", "method", "symmetry", "status", "reason"))
    for each in versions:
        mark, symmetry = "*" if each["in_use"] else "", each["settings"].get("symmetry", "")
        cells = (each["version"], each["parent"] or "", each["method"], symmetry, each["status"])
        print(line.format(mark, *cells, each["reason"]))
    print("* is in use")
