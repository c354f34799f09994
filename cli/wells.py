"""`wells`, `block`, `receivers`, `import` and `compare`: the files that come from a well site."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..core.errors import InputError
from .replay import JobFile, count

if TYPE_CHECKING:
    from ..core.store import CatalogFormat, Comparison

commands = typer.Typer()

Table = Annotated[Path, typer.Option("--output", "-o", metavar="FILE", help="The CSV table to write.")]
Headings = Annotated[
    list[str] | None,
    typer.Option(
        "--column", metavar="NAME=HEADING", help="Which of the table's columns is which, like z=Depth."
    ),
]
Units = Annotated[
    str | None, typer.Option(metavar="m|ft", help="Of a file that states none; by default the job's.")
]


@commands.command()
def wells(job: JobFile) -> None:
    """Show where a job puts its wells, receivers and perforations."""
    from ..core.survey import load_job
    from ..core.survey.job import METRES_PER
    from ..core.times import format_time

    survey = load_job(job, locating=False)
    metres = METRES_PER[survey.units]

    def place(point: tuple[float, ...]) -> str:
        return ", ".join(f"{value / metres:z.1f}" for value in point)

    print(f"x east, y north and z down, in {survey.units}")
    if site := survey.site:
        print(f"origin: latitude {site.latitude:.6f}, longitude {site.longitude:.6f}")
    for well in survey.wells:
        ends = f"from {place(well.path[0])} to {place(well.path[-1])}"
        print(f"{well.role} well {well.name}: {ends}, at md {well.depths[-1] / metres:.1f}")
    for station in survey.stations:
        print(f"receiver {station.name}: {place(station.position)}")
    for stage in survey.stages:
        print(f"stage {stage.name}: {format_time(stage.start)} to {format_time(stage.end)}")
        for point in stage.perforations:
            print(f"  perforation: {place(point)}")


@commands.command()
def block(
    job: JobFile,
    log: Annotated[Path, typer.Argument(metavar="LOG", help="A sonic log, as LAS.")],
    output: Table,
    well: Annotated[
        str | None, typer.Option(metavar="NAME", help="Along which the log's depths run.")
    ] = None,
    layers: Annotated[int, typer.Option(metavar="N", help="The most layers to find.")] = 8,
    top: Annotated[
        list[float] | None, typer.Option(metavar="DEPTH", help="A layer's top; repeat it to choose them all.")
    ] = None,
    between: Annotated[
        tuple[float, float] | None, typer.Option(metavar="TOP BASE", help="The depths to use.")
    ] = None,
    curve: Annotated[
        list[str] | None, typer.Option(metavar="p|s|density=NAME", help="Which curve is which.")
    ] = None,
    vp_vs: Annotated[float | None, typer.Option(metavar="RATIO", help="Where there is no shear log.")] = None,
) -> None:
    """Block a sonic log into a starting model, by Backus averaging."""
    from ..core.survey import draft_model

    curves = _pairs("--curve", curve)
    model = draft_model(
        job,
        log,
        output,
        well=well,
        layers=layers,
        tops=top or (),
        between=between,
        curves=curves,
        vp_vs=vp_vs,
    )
    print(f"Wrote {count(len(model.layers), 'layer')} to {output}")


@commands.command()
def receivers(
    job: JobFile,
    stationxml: Annotated[Path, typer.Argument(metavar="STATIONXML", help="The array's description.")],
    output: Table,
    at: Annotated[str | None, typer.Option(metavar="TIME", help="When; by default the last set-up.")] = None,
) -> None:
    """Turn StationXML into a receivers table."""
    from ..core.survey import draft_receivers

    print(f"Wrote {count(len(draft_receivers(job, stationxml, output, at=at)), 'station')} to {output}")


@commands.command("import")
def import_(
    job: JobFile,
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Tables, RDV or QuakeML.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="A folder for imported events alone.")],
    column: Headings = None,
    units: Units = None,
    sigmas: Annotated[
        float | None,
        typer.Option(metavar="N", help="Standard deviations in the half-axes of RDV ellipsoids."),
    ] = None,
) -> None:
    """Put a vendor's catalogue into a folder, to view and report on."""
    from ..core.store import import_catalog
    from ..core.survey import load_job

    number = import_catalog(load_job(job, locating=False), files, out, _format(column, units, sigmas))
    print(f"Imported {count(number, 'event')} into {out}")


@commands.command()
def compare(
    directory: Annotated[Path, typer.Argument(metavar="DIR", help="The output folder of a job.")],
    other: Annotated[Path, typer.Argument(metavar="OTHER", help="A vendor's file, or another folder.")],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="A CSV table of the pairs.")
    ] = None,
    window: Annotated[float, typer.Option(metavar="SECONDS", help="Within which origin times pair.")] = 0.1,
    shift: Annotated[float, typer.Option(metavar="SECONDS", help="To add to the other's times.")] = 0.0,
    column: Headings = None,
    units: Units = None,
) -> None:
    """Pair a job's events with another catalogue's, and say how they differ."""
    from ..core.store import compare_catalogs, stored_job

    result = compare_catalogs(directory, other, _format(column, units), window=window, shift=shift)
    shown = stored_job(directory).units
    if output:
        result.write(output, shown)
    print(
        f"{len(result.pairs)} in both, {len(result.only_ours)} only ours, "
        f"{len(result.only_theirs)} only theirs"
    )
    if result.pairs:
        _print_differences(result, shown)
    if result.better_shift is not None:
        print(f"The clocks seem to differ: many more pair with --shift {result.better_shift:.3f}")


def _print_differences(result: "Comparison", units: str) -> None:
    import numpy as np

    from ..core.survey.job import METRES_PER

    offsets = result.offsets / METRES_PER[units]
    lengths = {"east": offsets[:, 0], "north": offsets[:, 1], "down": offsets[:, 2]}
    lengths["distance"] = np.linalg.norm(offsets, axis=1)
    rows = {f"{name} ({units})": values for name, values in lengths.items()}
    rows |= {"origin time (ms)": 1000 * result.lags, "magnitude": result.magnitude_differences}
    print(f"{'ours minus theirs':<18}{'10%':>10}{'median':>10}{'90%':>10}")
    for name, values in rows.items():
        if not np.isnan(values).all():
            print(
                f"{name:<18}" + "".join(f"{value:z10.2f}" for value in np.nanpercentile(values, [10, 50, 90]))
            )


def _format(headings: list[str] | None, units: Any, sigmas: float | None = None) -> "CatalogFormat":
    from ..core.store import CatalogFormat

    return CatalogFormat(_pairs("--column", headings), units, sigmas)


def _pairs(option: str, texts: list[str] | None) -> dict[str, str]:
    pairs = {}
    for text in texts or ():
        name, _, value = text.partition("=")
        if not (name.strip() and value.strip()):
            raise InputError(f'{option} "{text}" is not two names; join ours and the file\'s with "="')
        pairs[name.strip().lower()] = value.strip()
    return pairs
