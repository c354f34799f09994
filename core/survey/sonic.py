"""Sonic and density logs from LAS files, in SI units and by vertical depth."""

import io
import logging
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import FloatArray
from ..earth import Layer
from ..errors import InputError
from .job import METRES_PER, Well
from .slips import FASTEST_P
from .tables.columns import tidy_unit
from .tables.sheet import table_text

log = logging.getLogger(__name__)

SLOWEST_LOGGED_P = 1200.0  # m/s; below that of the mud, a reading is a skipped cycle
VP_VS = (1.2, 6.0)  # between which logs of P and S agree
LOGGED_DENSITIES = (1000.0, 5000.0)  # kg/m³
STEEPEST = 30.0  # degrees from the vertical, beyond which a log does not measure vertical speeds

MNEMONICS = {
    "p": ("DTCO", "DTC", "DT", "DTP", "DT4P", "DT24", "AC", "VP"),
    "s": ("DTSM", "DTS", "DTSH", "DT4S", "ACS", "VS"),
    "density": ("RHOB", "RHOZ", "ZDEN", "DEN", "DENS", "RHO"),
}
_FOOT = METRES_PER["ft"]
_LENGTHS = {
    "m": 1,
    "meter": 1,
    "meters": 1,
    "metres": 1,
    "f": _FOOT,
    "ft": _FOOT,
    "feet": _FOOT,
    ".1in": _FOOT / 120,
}
_SPEEDS = {"m/s": 1, "km/s": 1000, "ft/s": _FOOT, "f/s": _FOOT}
_SLOWNESSES = {
    "us/m": 1e6,
    "us/f": 1e6 * _FOOT,
    "us/ft": 1e6 * _FOOT,
    "uspf": 1e6 * _FOOT,
}  # m/s at a reading of 1
_DENSITIES = {"kg/m3": 1, "k/m3": 1} | dict.fromkeys(("g/cm3", "g/c3", "g/cc", "gm/cc"), 1000)


@dataclass(frozen=True, eq=False)
class SonicLog:
    """The usable samples of a log, from the top down."""

    depths: FloatArray  # m, z
    vp: FloatArray  # m/s
    vs: FloatArray
    rho: FloatArray  # kg/m³


def read_sonic(
    path: str | Path,
    well: Well | None = None,
    curves: Mapping[str, str] | None = None,
    vp_vs: float | None = None,
) -> SonicLog:
    """A LAS file's log. Its depths are measured along `well` or, without one, are z.

    `curves` gives the mnemonics of `p`, `s` and `density` where they are unusual. `vp_vs` stands in where
    there is no shear log. Samples that no rock could give are left out, with a warning.
    """
    path, curves = Path(path), curves or {}
    if unknown := curves.keys() - MNEMONICS.keys():
        raise InputError(f'a log has no curve for "{min(unknown)}"; choose among {", ".join(MNEMONICS)}')
    if vp_vs is not None and not VP_VS[0] < vp_vs < VP_VS[1]:
        raise InputError(f"a Vp/Vs of {vp_vs:g} is unlike any rock; give one like 1.7")
    las = _parse(path)
    found = {key: _find(path, las, key, curves.get(key)) for key in MNEMONICS}
    for key in ("p", "s") if vp_vs is None else ("p",):
        if found[key] is None:
            raise InputError(
                f"{path}: has no {key.upper()} log among {', '.join(las.keys())}; give --curve {key}=NAME"
                + (", or give --vp-vs" if key == "s" else "")
            )
    depths = _values(path, las.curves[0], _LENGTHS)
    absent = np.full(len(depths), np.nan)
    vp, vs = (
        absent if found[key] is None else _values(path, found[key], _SPEEDS, _SLOWNESSES) for key in "ps"
    )
    rho = absent if found["density"] is None else _values(path, found["density"], _DENSITIES)
    if vp_vs is not None:
        vs = np.where(np.isnan(vs), vp / vp_vs, vs)
    if well:
        depths = _vertical_depths(path, well, depths)
    return _usable(path, depths, vp, vs, rho)


def _parse(path: Path) -> Any:
    import lasio  # slow to import

    text = table_text(path)
    try:
        las = lasio.read(io.StringIO(text))
    except Exception as error:  # lasio raises many kinds
        cause = str(error).strip().rpartition("\n")[2]
        raise InputError(f"{path}: is not a LAS log ({cause}); export it as LAS 2.0") from None
    if not las.curves or not len(las.curves[0].data):
        raise InputError(f"{path}: has no curves or no samples; export it as LAS 2.0")
    return las


def _find(path: Path, las: Any, key: str, chosen: str | None) -> Any:
    for name in (chosen.upper(),) if chosen else MNEMONICS[key]:
        for curve in las.curves:
            if name in (curve.mnemonic.upper(), curve.original_mnemonic.upper()):
                log.info("%s: taking %s from %s (%s)", path, key, curve.mnemonic, curve.unit)
                return curve
    if chosen:
        raise InputError(f'{path}: has no curve "{chosen}"; choose among {", ".join(las.keys())}')
    return None


def _values(
    path: Path, curve: Any, factors: Mapping[str, float], inverses: Mapping[str, float] | None = None
) -> FloatArray:
    unit, inverses = (
        tidy_unit(curve.unit).replace("µ", "u").replace("μ", "u").replace("usec", "us"),
        inverses or {},
    )
    try:
        values = np.asarray(curve.data, np.float64)
    except ValueError:
        raise InputError(f"{path}: curve {curve.mnemonic} holds text among its numbers; correct it") from None
    if unit in inverses:
        return inverses[unit] / np.where(values == 0, np.nan, values)
    if unit not in factors:
        raise InputError(
            f'{path}: curve {curve.mnemonic} is in "{curve.unit}"; under ~Curve, give it one of the units '
            f"{', '.join([*inverses, *factors])}"
        )
    return values * factors[unit]


def _vertical_depths(path: Path, well: Well, measured: FloatArray) -> FloatArray:
    """NaN where the hole is too steep, or not surveyed."""
    z = np.array(well.path)[:, 2]
    cosines = np.diff(z) / np.diff(well.depths)
    stretch = np.clip(np.searchsorted(well.depths, measured) - 1, 0, len(cosines) - 1)
    depths = np.interp(measured, well.depths, z, left=np.nan, right=np.nan)
    depths[cosines[stretch] < np.cos(np.radians(STEEPEST))] = np.nan
    if lost := np.count_nonzero(np.isnan(depths)):
        reason = f"{well.name} is not surveyed, or leans by over {STEEPEST:g} degrees"
        log.warning("%s: leaving out %d of %d samples, where %s", path, lost, len(depths), reason)
    return depths


def _usable(path: Path, depths: FloatArray, vp: FloatArray, vs: FloatArray, rho: FloatArray) -> SonicLog:
    logged = np.isfinite(depths) & np.isfinite(vp)
    kept = logged & (vp > SLOWEST_LOGGED_P) & (vp < FASTEST_P) & (vp > VP_VS[0] * vs) & (vp < VP_VS[1] * vs)
    if np.count_nonzero(kept) < 2:
        raise InputError(f"{path}: has no stretch with the P and S speeds of rock; check the curves' units")
    if lost := np.count_nonzero(logged & ~kept):
        log.warning(
            "%s: leaving out %d of %d samples that lack S, or are unlike rock", path, lost, logged.sum()
        )
    depths, order = np.unique(depths[kept], return_index=True)
    vp, vs, rho = vp[kept][order], vs[kept][order], rho[kept][order]
    weighed = (rho > LOGGED_DENSITIES[0]) & (rho < LOGGED_DENSITIES[1])
    if not weighed.any():
        log.warning("%s: has no usable density, so %g kg/m3 is taken", path, Layer.rho)
        return SonicLog(depths, vp, vs, np.full(len(depths), Layer.rho))
    if not weighed.all():
        log.warning("%s: density is filled in from its neighbours at %d samples", path, (~weighed).sum())
    return SonicLog(depths, vp, vs, np.interp(depths, depths[weighed], rho[weighed]))
