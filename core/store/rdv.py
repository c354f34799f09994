"""Catalogues in the RDV text format: names and units on the first line, and cells parted by spaces."""

import re
from dataclasses import replace
from pathlib import Path

from ..errors import InputError
from ..survey.job import Notation
from ..survey.tables.columns import tidy_unit
from ..survey.tables.layout import Layout
from ..survey.tables.sheet import first_lines, split_lines, table_text

SIGNATURE = "##!"

# The catalogue's columns, by the format's names for them. Its Z and U point up.
_NAMES = {
    "JobTime": "time",
    "QC_LOC_T0": "fraction",
    "MS_EVENT_ID": "event",
    "MS_LOC_SNR": "snr",
    "QC_LOC_X": "easting",
    "QC_LOC_Y": "northing",
    "QC_LOC_Z": "elevation",
    "SP_MAGNITUDE": "magnitude",
    **{f"QC_EIGVAL_{axis}": f"{axis.lower()}_length" for axis in ("MAX", "MID", "MIN")},
    **{f"QC_EIGVEC_{axis}_{way}": f"{axis}_{way}".lower() for axis in ("MAX", "MID") for way in "ENU"},
}
_NEEDED = ("JobTime", "QC_LOC_X", "QC_LOC_Y", "QC_LOC_Z")
_DATE_ORDER = re.compile(r"(?im)^#\s*time format\s*:\s*(dd.mm|mm.dd).yy")


def rdv_layout(path: Path, notation: Notation) -> tuple[Layout, Notation]:
    """The file's cells under a catalogue's column names, and the notation as the file itself states it."""
    text = table_text(path)
    top = first_lines(text)
    heading, _, units = top[0].rpartition("#")
    names = heading.split()[1:]
    if not top[0].startswith(SIGNATURE) or len(names) != len(units.split()):
        raise InputError(
            f"{path} line 1: is not the header of an RDV file, with a unit for each name after the last #; "
            "use the file as it was delivered, or save its table as CSV"
        )
    if missing := [name for name in _NEEDED if name not in names]:
        raise InputError(
            f"{path} line 1: has no column {', '.join(missing)}; ask for a file of located events"
        )
    places = {_NAMES[name]: place for place, name in enumerate(names) if name in _NAMES}
    rows = []
    for number, cells in split_lines(path, text.replace("\t", " "), " ", skip=1):
        if cells[0].startswith("#"):
            continue
        if len(cells) != len(names):
            raise InputError(
                f"{path} line {number}: {len(cells)} cells under {len(names)} names; correct or remove it"
            )
        rows.append((number, {name: cells[place] for name, place in places.items()}))
    if order := _DATE_ORDER.search("\n".join(top)):
        notation = replace(notation, date_order="dmy" if order[1][0] in "dD" else "mdy")
    stated = {name: tidy_unit(units.split()[place]) for name, place in places.items()}
    return Layout(" ", 1, "", stated, rows), replace(notation, decimal=".")
