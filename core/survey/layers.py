"""The model table: one row per layer, from the top down."""

from pathlib import Path

from ..earth import Layer, LayeredModel
from .job import METRES_PER, LengthUnit, Notation
from .tables import UNITS_COLUMN, Column, Kind, Row, read_table, write_table

COLUMNS = (
    Column("top", Kind.LENGTH),
    Column("vp0", Kind.VELOCITY, aliases=("vp",)),
    Column("vs0", Kind.VELOCITY, aliases=("vs",)),
    Column("epsilon", Kind.NUMBER, required=False, aliases=("eps", "ε")),
    Column("delta", Kind.NUMBER, required=False, aliases=("δ",)),
    Column("gamma", Kind.NUMBER, required=False, aliases=("γ",)),
    Column("rho", Kind.DENSITY, required=False, aliases=("density", "dens", "rhob", "ρ")),
)

# Reading an HTI, tilted or orthorhombic layer without these columns would silently make it VTI.
_LOWER_SYMMETRY = r"(epsilon|eps|delta|gamma)[123v]|[ac][1-6][1-6]|.*(azimuth|dip|tilt|strike|symmetry).*"


def read_model(path: str | Path, units: LengthUnit = "m", notation: Notation | None = None) -> LayeredModel:
    """The isotropic or VTI layers of a model table."""
    rows = read_table(Path(path), COLUMNS, units, notation or Notation(), unsupported=_LOWER_SYMMETRY)
    filled = [column.name for column in COLUMNS if any(row[column.name] is not None for row in rows)]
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
    """Writes a table that `read_model` reads back."""
    scales = {
        column.name: METRES_PER[units] if column.kind in (Kind.LENGTH, Kind.VELOCITY) else 1.0
        for column in COLUMNS
    }
    rows = (
        [*(float(getattr(layer, name)) / scale for name, scale in scales.items()), units]
        for layer in model.layers
    )
    write_table(Path(path), [*scales, UNITS_COLUMN], rows)


def _layer(row: Row, names: list[str]) -> Layer:
    for name in names:
        if row[name] is None:
            raise row.error(f"{name} has no value, though other layers give one; fill it in")
    try:
        return Layer(**{name: row[name] for name in names})
    except ValueError as error:
        raise row.error(f"{error}; correct this layer") from None
    except OverflowError:
        raise row.error("a value is far too large for rock; correct this layer") from None
