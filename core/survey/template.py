"""A commented job with example tables, for a new user to edit."""

import re
from pathlib import Path

from ..errors import InputError
from .files import atomic_write, make_folder

EXAMPLE_LEVELS = 8

_JOB = """\
# Axes: x east, y north, z down (depth, not elevation). Azimuths: degrees clockwise from north.
# After each edit, run `fracwatch check job.toml`.

name = "{name}"
units = "m"  # or "ft": lengths and velocities in this file and its tables

# One row per channel. `channel` is a trace number counted from 1, or a SEED id like XX.A01..GPZ.
# A dip of -90 is up and 0 is horizontal. Leave unknown azimuths blank: the shots will give them.
# `gain` is file units per m/s, and only magnitudes need it.
receivers = "receivers.csv"

# One row per layer, from the top down. Thomsen's epsilon, delta and gamma are fractions, and
# rho is in kg/m3 whatever the units.
model = "model.csv"

# Sources at known places. With `timed` false, a time need only be good to about a second.
# Remove this line if there are none.
shots = "shots.csv"

# stages = "stages.csv"  # one row per perforation: stage, start, end, and md or x, y, z
# pumps = "pumps.csv"    # a time, and any columns of numbers; it may grow during the job
# pump_curves = ["Pressure", "Rate"]
# zone = [1940, 2080]    # top and base of the target

# band = [60, 350]       # Hz; by default it follows from the geometry and the sample rate
# velocity_error = 0.02  # relative standard error of the model; by default from the residuals
# quality_factor = 100   # seismic Q, to correct spectra for attenuation

# Where events may be. A tight box is faster, and gives fewer false events.
[volume]
x = [-250, 250]
y = [-200, 200]
z = [1850, 2150]

# Where x = y = z = 0 is. With it, exports carry real coordinates, and tables may give them.
# [site]
# crs = "EPSG:32613"
# easting = 766500   # or latitude and longitude, with or without a crs
# northing = 3538400
# elevation = 870

# One for each well. Tables may then place things in it by `well` and `md` (measured depth).
# [[wells]]
# name = "1H"
# survey = "1H.csv"  # md, inclination, azimuth
# role = "treatment"  # or "monitor", "offset"
# x = -700  # of its head; or easting, northing and elevation
# y = 0
# z = 0

# One for each traffic light: "magnitude", "rate", "above", "below" or "offset".
# [[alerts]]
# kind = "above"
# level = "amber"
# limit = 1900
# events = 3
# seconds = 600

[detection]
# threshold = 6  # in standard deviations of the noise

[azimuth]
# method = "auto"  # fuses "p", "shear" and "splitting" by their errors; name one to force it

[stream]
# lateness = 2  # seconds that a channel may lag before it is treated as missing

# How `calibrate`, `replay --batch` and `run` mend the model.
[calibration]
# symmetry = "vti"  # or "isotropic", "hti", "orthorhombic"
# bounds = {{ epsilon = [0, 0.4], layer2.vp0 = [3400, 4000] }}
# methods = ["quick", "ga", "mcmc", "fwi"]
# every_events = 40   # new events that make a calibration due
# every_minutes = 15  # of data, after which a few new events are enough
# most_minutes = 30   # for one scheduled job
# most_gigabytes = 4
# refine_minutes = 15  # for one scheduled waveform inversion

[imaging]
# queue = true  # queue weak triggers for source imaging

# Needed only if a table could be read in two ways.
[tables]
# decimal = ","
# date_order = "dmy"
# time_zone = "America/Chicago"
"""

_MODEL = """\
top,vp0,vs0,epsilon,delta,gamma,rho
0,4200,2400,0.05,0.02,0.04,2550
1940,3700,2150,0.18,0.06,0.15,2470
2080,4900,2750,0,0,0,2650
"""

_SHOTS = """\
name,x,y,z,time,timed
stage1-perf1,-40,0,2010,2025-03-18T14:05:10Z,false
stage1-perf2,-15,0,2010,2025-03-18T14:07:45Z,false
"""


def init_job(directory: str | Path) -> Path:
    """Writes an example job into the folder and gives the job file's path. No file is written over."""
    directory = Path(directory)
    name = re.sub(r"[^\w.-]+", "-", directory.resolve().name).strip("-") or "job"
    files = {
        "receivers.csv": _receivers(),
        "model.csv": _MODEL,
        "shots.csv": _SHOTS,
        "job.toml": _JOB.format(name=name),
    }
    try:
        if taken := [file for file in files if (directory / file).exists()]:
            raise InputError(f"{directory}: already has {', '.join(taken)}; choose another folder")
        make_folder(directory)
        for file, text in files.items():
            with atomic_write(directory / file) as target:
                target.write(text.encode())
    except OSError as error:
        raise InputError(
            f"{directory}: cannot hold a job ({error.strerror}); choose another folder"
        ) from None
    return directory / "job.toml"


def _receivers() -> str:
    lines = ["well,station,channel,x,y,z,azimuth,dip,gain"]
    for level in range(EXAMPLE_LEVELS):
        for component, direction in enumerate(("0,-90", ",0", ",0"), start=1):
            position = f"300,150,{1820 + 20 * level}"
            lines.append(f"A,A{level + 1:02d},{3 * level + component},{position},{direction},50000")
    return "\n".join(lines) + "\n"
