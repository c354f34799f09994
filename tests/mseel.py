"""A job for stage 10 of MSEEL's well MIP 3H, which reads the vendors' files as they were delivered.

The files give no stage table, zone or time zone. The stage's times are those of the slurry rate, its
perforations are where the vendor's shots meet the well, and the zone and UTC are assumed.
"""

from fracwatch.core.store import CatalogFormat, import_catalog
from fracwatch.core.survey import load_job

JOB = """\
name = "mip-3h"
units = "ft"
stages = "stages.csv"
pumps = "{data}/3H-stage10-pumping.csv"
pump_curves = ["TR_PRESS", "SLUR_RATE", "PROP_CON"]
zone = [7360, 7460]

[site]
crs = "EPSG:26853"
easting = 1834344.9
northing = 401656.6
elevation = 1082

[[wells]]
name = "MIP 3H"
survey = "{data}/3H-survey.csv"
columns = [2, 3, 4]

[tables]
date_order = "dmy"
time_zone = "UTC"
"""

STAGES = """\
stage,start,end,md
10,2015-11-09 20:41:49,2015-11-09 22:45:31,11729
10,,,11703
10,,,11678
10,,,11597
10,,,11562
"""


def write_mseel_job(shared, folder):
    """Writes the job file and its stage table into the folder, and gives the job file's path."""
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "stages.csv").write_text(STAGES)
    (folder / "job.toml").write_text(JOB.format(data=(shared / "field/mseel").resolve().as_posix()))
    return folder / "job.toml"


def import_mseel(shared, folder, sigmas=None):
    """Imports the vendor's events, and gives the output folder. Without `sigmas` they have no errors."""
    job = load_job(write_mseel_job(shared, folder), locating=False)
    events = shared / "field/mseel/3H-stage10-events.rdv"
    import_catalog(job, [events], folder / "out", CatalogFormat(sigmas=sigmas))
    return folder / "out"
