"""The model table: one row per layer, from the top down."""

from pathlib import Path

from ..earth import Layer, LayeredModel
from ..limits import MOST_MODEL_ROWS
from .job import LengthUnit, Notation, in_units
from .tables import UNITS_COLUMN, Column, Kind, Row, read_table, write_table

_VTI_COLUMNS = (
    Column("top", Kind.LENGTH),
    Column("vp0", Kind.VELOCITY, aliases=("vp",)),
    Column("vs0", Kind.VELOCITY, aliases=("vs",)),
    Column("epsilon", Kind.NUMBER, required=False, aliases=("eps", "ε")),
    Column("delta", Kind.NUMBER, required=False, aliases=("δ",)),
    Column("gamma", Kind.NUMBER, required=False, aliases=("γ",)),
    Column("rho", Kind.DENSITY, required=False, aliases=("density", "dens", "rhob", "ρ")),
)
_ORTHORHOMBIC = ("epsilon1", "delta1", "gamma1", "delta3")
_ORIENTATION = ("azimuth", "dip")
COLUMNS = (
    *_VTI_COLUMNS,
    Column("epsilon1", Kind.NUMBER, required=False, aliases=("eps1", "ε1")),
    Column("delta1", Kind.NUMBER, required=False, aliases=("δ1",)),
    Column("gamma1", Kind.NUMBER, required=False, aliases=("γ1",)),
    Column("delta3", Kind.NUMBER, required=False, aliases=("δ3",)),
    *(Column(name, Kind.ANGLE, required=False) for name in _ORIENTATION),
)

# Other ways to state a lower symmetry. Passing over such a column would silently make the layer VTI.
_OTHER_NOTATIONS = r"(epsilon|eps|delta|gamma)[123v]|[ac][1-6][1-6]|.*(azimuth|dip|tilt|strike|symmetry).*"


def read_model(path: str | Path, units: LengthUnit = "m", notation: Notation | None = None) -> LayeredModel:
    """The layers of a model table."""
    rows = read_table(
        Path(path),
        COLUMNS,
        units,
        notation or Notation(),
        unsupported=_OTHER_NOTATIONS,
        most_rows=MOST_MODEL_ROWS,
    )
    filled = [column.name for column in _VTI_COLUMNS if any(row[column.name] is not None for row in rows)]
    layers: list[Layer] = []
    for row in rows:
        if layers and row["top"] <= layers[-1].top:
            raise row.error(
                "top is not deeper than that of the layer before; "
                "list layers from the top down, by depth and not by elevation"
            )
        layers.append(_layer(row, filled))
    return LayeredModel(tuple(layers))


def write_model(path: str | Path, model: LayeredModel, units: LengthUnit = "m") -> None:
    """Writes a table that `read_model` reads back, without the columns that no layer needs."""
    rows = [_cells(layer, units) for layer in model.layers]
    names = [column.name for column in COLUMNS if any(column.name in row for row in rows)]
    write_table(Path(path), [*names, UNITS_COLUMN], ([*map(row.get, names), units] for row in rows))


def _cells(layer: Layer, units: LengthUnit) -> dict[str, float]:
    cells = {}
    for column in _VTI_COLUMNS:
        value, scaled = getattr(layer, column.name), column.kind in (Kind.LENGTH, Kind.VELOCITY)
        cells[column.name] = in_units(value, units) if scaled else float(value)
    orthorhombic = (layer.epsilon1, layer.delta1, layer.gamma1, layer.delta3) != (None, None, None, 0)
    if orthorhombic:
        for name in _ORTHORHOMBIC:
            value = getattr(layer, name)
            cells[name] = cells[name.removesuffix("1")] if value is None else float(value)
    if orthorhombic or layer.azimuth or layer.dip:
        cells |= {name: float(getattr(layer, name)) for name in _ORIENTATION}
    return cells


def _layer(row: Row, names: list[str]) -> Layer:
    for name in names:
        if row[name] is None:
            raise row.error(f"{name} has no value, though other layers give one; fill it in")
    further = [name for name in (*_ORTHORHOMBIC, *_ORIENTATION) if row[name] is not None]
    missing = [name for name in _ORTHORHOMBIC if name not in further]
    if 0 < len(missing) < len(_ORTHORHOMBIC):
        raise row.error(
            f"no value for {', '.join(missing)}; an orthorhombic layer needs all of "
            f"{', '.join(_ORTHORHOMBIC)}, and any other layer none"
        )
    try:
        layer = Layer(**{name: row[name] for name in (*names, *further)})
    except ValueError as error:
        raise row.error(f"{error}; correct this layer") from None
    except OverflowError:
        raise row.error("a value is far too large for rock; correct this layer") from None
    if "azimuth" not in further and layer.symmetry not in ("isotropic", "vti"):
        raise row.error("this layer is tilted or orthorhombic; give its azimuth, clockwise from north")
    return layer
