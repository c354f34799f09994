"""Makes the output folder that stands for this release: `python tests/released/folder.py`.

The archive holds `job/`, `out/`, and `values.json` with all that was read from them. Once a release is out,
its archive is never made again.
"""

import asyncio
import json
import sys
import tarfile
import zlib
from contextlib import chdir
from dataclasses import asdict, replace
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory

import h5netcdf
import numpy as np
import pyarrow as pa

from fracwatch.core.earth.grid import ModelGrid, parameters_at
from fracwatch.core.store import Catalog, Models, ModelVersion, Store, stored_job
from fracwatch.core.store.alerts import read_alerts
from fracwatch.core.store.grids import grid_to_netcdf
from fracwatch.core.survey import load_job
from fracwatch.core.times import format_time
from fracwatch.daemon import Settings, feed, serve
from fracwatch.daemon.tasks import poll
from fracwatch.replay.batch.commands import calibrate, resolution, use_model
from fracwatch.replay.formats import write_mseed

TABLES = ("events", "picks", "splits", "triggers")
RATE = 500.0  # Hz
SETTINGS = """
[site]
crs = "EPSG:32613"
easting = 766500
northing = 3538400
elevation = 870

[[wells]]
name = "1H"
survey = "1H.csv"
y = -400

[[alerts]]
kind = "magnitude"
level = "amber"
limit = -2

[calibration]
methods = ["quick"]

"""


def read_whole(out):
    """All that the public API gives of a folder, as plain values."""
    catalog, models = Catalog(out), Models(out)
    job = asdict(stored_job(out))
    values = {
        "job": job,
        "current": {name: _columns(catalog.table(name)) for name in TABLES},
        "history": {name: _columns(catalog.history(name)) for name in (*TABLES, "orientations", "waveforms")},
        "events": [asdict(event) for event in catalog.events()],
        "waveforms": [asdict(catalog.waveforms(event.event_id)) for event in catalog.events()],
        "orientations": {name: asdict(tool) for name, tool in catalog.orientations().items()},
        "alerts": read_alerts(out),
        "in_use": models.in_use().version,
        "versions": [asdict(each) | _files_of(out, models, each) for each in models.versions()],
    }
    text = json.dumps(values, default=lambda array: [array.shape, zlib.crc32(np.ascontiguousarray(array))])
    return json.loads(text, parse_constant=str)


def _columns(table):
    return {
        name: (column.cast("int64") if pa.types.is_timestamp(column.type) else column).to_pylist()
        for name, column in zip(table.column_names, table.columns, strict=True)
    }


def _files_of(out, models, each):
    found = {}
    if "resolution" in each.files:
        found["resolution"] = asdict(resolution(out, each))
    if "grid" in each.files:
        found["grid"] = asdict(models.grid(each))
    if "posterior" in each.files:
        with h5netcdf.File(Path(out, each.files["posterior"])) as file:
            variables = file["posterior"].variables.items()
            found["posterior"] = {name: array[...] for name, array in variables if array.dtype == float}
    return found


def _write_job(pad):
    """`true.toml` knows the tools' azimuths. `job.toml` leaves them to the shot."""
    path = pad.write_job(folder := Path("job"), levels=3)
    rows = (folder / "receivers.csv").rename(folder / "true.csv").read_text().splitlines()
    (folder / "true.toml").write_text(pad.JOB.replace("receivers.csv", "true.csv"))
    cells = [row.split(",") for row in rows]
    blanked = [[*row[:6], "" if row[7] == "0" else row[6], *row[7:]] for row in cells]
    (folder / "receivers.csv").write_text("".join(",".join(row) + "\n" for row in blanked))
    (folder / "1H.csv").write_text("md,inclination,azimuth\n0,0,0\n1650,0,0\n1964,90,0\n2400,90,0\n")
    pumps = [f"{format_time(pad.START + second * 10**9)},{50 + second}\n" for second in range(8)]
    (folder / "pumps.csv").write_text("".join(["time,Pressure (MPa)\n", *pumps]))
    path.write_text('pumps = "pumps.csv"\nzone = [1820, 1880]\n' + pad.JOB + SETTINGS)
    return load_job(path)


async def _run_live(job, blocks):
    """The first second comes as a file and the rest by MQTT, so that the journal has both kinds of entry."""
    write_mseed("incoming/1.mseed", blocks[:2])
    settings = Settings(broker_port=0, http="0", min_free=0, watch=Path("incoming"))
    async with serve(job, "out", settings) as daemon:
        await poll(lambda: any(path.stat().st_size for path in Path("out/journal").glob("watched.*")))
        await feed(job, lambda _: blocks[2:], daemon.broker, speed=0)
        await daemon.at_rest()


def _add_versions(job):
    """Four sources are too few for a refinement, so its grid is made up."""
    calibrate(job, "out", "ga")
    calibrate(replace(job, calibration=replace(job.calibration, most_seconds=0.01)), "out", "mcmc")
    with Store("out") as store:
        parent = store.models.in_use()
        axes = np.array([-100.0, 120]), np.array([-110.0, 0, 90]), np.arange(1780.0, 1930, 40)
        fields = np.tile(parameters_at(parent.model, axes[2])[:, None, None], (1, 2, 3, 1))
        fields[:2] *= 1 + 0.002 * np.random.default_rng(0).normal(size=fields[:2].shape)
        grid = grid_to_netcdf(ModelGrid(*axes, *fields, np.ones(fields.shape[1:])))
        made_up = ModelVersion("fwi", "rejected", "made up", parent.model, parent.version)
        chosen = store.models.add(made_up, {"grid.nc": grid})
        store.models.add(ModelVersion("ga", "failed", "made up", parent.model, parent.version))
    use_model("out", chosen.version)


def _anonymous(member):
    return member.replace(uid=0, gid=0, uname="", gname="", mtime=0, deep=False)


def make(archive):
    sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
    import pad

    with TemporaryDirectory() as scratch, chdir(scratch):
        job = _write_job(pad)
        truth = pad.scenario(load_job("job/true.toml"), events=3, rate=RATE)
        truth = replace(truth, seconds=5.5, noise=replace(truth.noise, spikes_per_minute=120))
        counts = [replace(block, samples=block.samples.round()) for block in truth.blocks(0.5)]  # pack well
        asyncio.run(_run_live(job, counts))
        _add_versions(job)
        Path("values.json").write_text(json.dumps(read_whole("out")))
        for path in filter(Path.is_file, Path().rglob("*")):
            assert scratch.encode() not in path.read_bytes(), path
        with tarfile.open(archive, "w:xz") as packed:
            for name in ("job", "out", "values.json"):
                packed.add(name, filter=_anonymous)


if __name__ == "__main__":
    make(Path(__file__).resolve().with_name(f"{version('fracwatch')}.tar.xz"))
