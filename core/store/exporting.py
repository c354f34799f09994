"""Writes the current rows of an output folder in the formats that other tools read."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv
import pyarrow.parquet

from ..errors import InputError
from ..survey.files import atomic_write
from ..survey.job import METRES_PER
from ..survey.receivers import COLUMNS, ORIENTATION_COLUMNS, receiver_rows
from ..survey.site import Site
from ..survey.tables import UNITS_COLUMN, Kind
from ..survey.tables.writer import FORMULA
from .binding import read_job
from .catalog import Catalog
from .schemas import AXES, CATALOG_SCHEMAS, COVARIANCES, FLAGS, TIME

TABLES = (*CATALOG_SCHEMAS, "receivers")
SUFFIXES = (".csv", ".parquet", ".xml")
FLAG_SEPARATOR = ";"
ROWS_AT_ONCE = 65_536  # turned into text


def export(
    directory: str | Path,
    path: str | Path,
    table: str = "events",
    *,
    units: str | None = None,
    site: Site | None = None,
) -> int:
    """Writes one table as CSV, Parquet or QuakeML, by the suffix of `path`, and counts its rows.

    Lengths are in metres unless `units` says otherwise, but `receivers` follow their job, so that
    it can read them back. Events and triggers are placed on the globe, and on the job's map, by
    the job's site, or by `site` if that is given.
    """
    path = Path(path)
    _check_request(path, table, units, site)
    catalog = Catalog(directory)
    site = _site(catalog, site)
    try:
        if path.suffix.lower() == ".xml":
            from .quakeml import write_quakeml  # ObsPy is slow to import

            return write_quakeml(path, catalog, site)
        if table == "receivers":
            rows = _receivers(catalog, units)
        else:
            rows = _in_units(_placed(catalog.table(table), site), units or "m")
        _write_table(path, rows)
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror}); choose another place") from None
    return len(rows)


def _check_request(path: Path, table: str, units: str | None, site: Site | None) -> None:
    suffix = path.suffix.lower()
    if table not in TABLES:
        raise InputError(f'there is no table "{table}"; choose one of {", ".join(TABLES)}')
    if suffix not in SUFFIXES:
        raise InputError(f"{path}: the name does not say the format; end it with {', '.join(SUFFIXES)}")
    if units is not None and units not in METRES_PER:
        raise InputError(f'units "{units}" are unknown; choose {" or ".join(METRES_PER)}')
    if suffix == ".xml" and (table != "events" or units == "ft"):
        raise InputError(f"{path}: QuakeML holds events with their picks, in metres; write .csv or .parquet")
    if site and table not in ("events", "triggers"):
        raise InputError(f"{path}: only events and triggers are placed on the globe; drop the site")


def _site(catalog: Catalog, given: Site | None) -> Site | None:
    """Another origin does not turn the job's y away from the north of its map."""
    job = read_job(catalog.directory)
    own = job.site if job else None
    if given and own and own.crs and not given.crs:
        return given.with_map(own.crs)
    return given or own


def _placed(table: pa.Table, site: Site | None) -> pa.Table:
    """With real coordinates after its own columns, if it has positions."""
    if site is None or "x" not in table.column_names:
        return table
    x, y, z = (table[axis].to_numpy() for axis in AXES)
    columns = dict(zip(("latitude", "longitude"), site.geographic(x, y), strict=True))
    columns["elevation"] = site.elevation - z
    if site.crs:
        columns["easting"], columns["northing"] = site.projected(x, y)
    for name, values in columns.items():
        table = table.append_column(name, pa.array(values, pa.float64(), mask=~np.isfinite(values)))
    return table.append_column("crs", pa.repeat(site.crs, len(table))) if site.crs else table


def _in_units(table: pa.Table, units: str) -> pa.Table:
    """A table in feet says so on every row."""
    powers = dict.fromkeys((*AXES, "elevation"), 1) | dict.fromkeys(COVARIANCES, 2)
    if units == "m" or not powers.keys() & table.column_names:
        return table
    for place, name in enumerate(table.column_names):
        if name in powers:
            table = table.set_column(place, name, pc.divide(table[name], METRES_PER[units] ** powers[name]))
    return table.append_column(UNITS_COLUMN, pa.repeat(units, len(table)))


def _receivers(catalog: Catalog, units: str | None) -> pa.Table:
    columns = [(column.name, pa.string() if column.kind is Kind.TEXT else pa.float64()) for column in COLUMNS]
    columns += [(UNITS_COLUMN, pa.string())]
    columns += zip(ORIENTATION_COLUMNS, (pa.float64(), pa.int32(), FLAGS), strict=True)
    schema = pa.schema(columns)
    rows = [dict(zip(schema.names, cells, strict=True)) for cells in _oriented_rows(catalog, units)]
    return pa.Table.from_pylist(rows, schema)


def _oriented_rows(catalog: Catalog, units: str | None) -> Iterator[tuple[object, ...]]:
    job, orientations = catalog.job(), catalog.orientations()
    units = units or job.units
    for station in job.stations:
        quality: tuple[object, ...] = (None, None, None)
        if orientation := orientations.get(station.name):
            solved = {channel.id: channel for channel in orientation.channels}
            station = replace(station, channels=tuple(solved.get(own.id, own) for own in station.channels))
            quality = (orientation.sigma, orientation.n_shots, orientation.flags)
        for cells in receiver_rows([station], units):
            yield *cells, units, *quality


def _write_table(path: Path, table: pa.Table) -> None:
    with atomic_write(path) as file:
        if path.suffix.lower() == ".parquet":
            pyarrow.parquet.write_table(table, file)
            return
        if "bearings" in table.column_names:
            table = table.drop_columns("bearings")  # a table within a cell
        file.write(",".join(table.column_names).encode() + b"\n")
        for batch in table.to_batches(ROWS_AT_ONCE):
            cells = pa.table([_for_csv(column) for column in batch.columns], names=table.column_names)
            pyarrow.csv.write_csv(cells, file, pyarrow.csv.WriteOptions(include_header=False))


def _for_csv(column: pa.Array) -> pa.Array:
    if column.type == TIME:
        utc = pc.round_temporal(column.cast(pa.timestamp("ns")), unit="microsecond").cast(pa.timestamp("us"))
        return pc.binary_join_element_wise(pc.replace_substring(utc.cast(pa.string()), " ", "T"), "Z", "")
    if column.type == FLAGS:
        column = pc.binary_join(column, FLAG_SEPARATOR)
    if column.type == pa.string():
        return pc.replace_substring_regex(column, f"^({FORMULA.pattern})", r"'\1", max_replacements=1)
    return column
