"""Places the job's own axes on the globe, and on a map."""

import math
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, Self

import numpy as np

from ..errors import InputError

WGS84 = "EPSG:4326"
STRIDE = 100.0  # m over which a map's scale and its north are measured


@dataclass(frozen=True)
class Site:
    """Where x = y = z = 0 lies: WGS 84 degrees, and metres above sea level.

    With a map projection `crs`, y points to its grid north, and the origin is at `easting` and `northing`,
    in the projection's own unit. Without one, y points to true north. x and y are lengths on the ground.
    """

    latitude: float
    longitude: float
    elevation: float = 0.0
    crs: str | None = None
    easting: float = 0.0
    northing: float = 0.0

    def __post_init__(self) -> None:
        if not (abs(self.latitude) <= 90 and abs(self.longitude) <= 180 and math.isfinite(self.elevation)):
            raise InputError(
                f"the site {self.latitude:g}, {self.longitude:g}, {self.elevation:g} is not on the globe; "
                "give the latitude (-90 to 90) first, then the longitude (-180 to 180)"
            )

    @classmethod
    def on_map(cls, crs: str, easting: float, northing: float, elevation: float = 0.0) -> Self:
        """The site whose origin is at these coordinates of a projection, such as `EPSG:26853`."""
        longitude, latitude = _to_globe(crs).transform(easting, northing)
        if not math.isfinite(latitude):
            raise InputError(f"{easting:.10g}, {northing:.10g} is not on the map {crs}; check both numbers")
        return cls(latitude, longitude, elevation, crs, easting, northing)

    def with_map(self, crs: str) -> Self:
        """The same origin, with y turned to the grid north of a projection."""
        easting, northing = _to_globe(crs).transform(self.longitude, self.latitude, direction="INVERSE")
        if not math.isfinite(easting):
            raise InputError(
                f"{self.latitude:g}, {self.longitude:g} is not on the map {crs}; check all three"
            )
        return replace(self, crs=crs, easting=easting, northing=northing)

    @property
    def map_unit(self) -> str:
        """The name of the unit of `projected`, like `metre` or `US survey foot`."""
        return str(projection(self._map()).axis_info[0].unit_name)

    @property
    def convergence(self) -> float:
        """Degrees to add to an azimuth in the job's axes to make it one from true north."""
        return _stride(self)[0] if self.crs else 0.0

    def projected(self, x: Any, y: Any) -> tuple[Any, Any]:
        """Easting and northing of a point, or of arrays of them, in the map's own unit."""
        metres = _stride(self)[1]
        return self.easting + x / metres, self.northing + y / metres

    def local(self, easting: Any, northing: Any) -> tuple[Any, Any]:
        """Undoes `projected`."""
        metres = _stride(self)[1]
        return (easting - self.easting) * metres, (northing - self.northing) * metres

    def geographic(self, x: Any, y: Any) -> tuple[Any, Any]:
        """Latitude and longitude of a point, or of arrays of them."""
        longitude, latitude = _to_globe(self._map()).transform(*self.projected(x, y))
        return latitude, longitude

    def from_geographic(self, latitude: Any, longitude: Any) -> tuple[Any, Any]:
        """Undoes `geographic`."""
        return self.local(*_to_globe(self._map()).transform(longitude, latitude, direction="INVERSE"))

    def _map(self) -> str:
        """Without a projection of its own, one that keeps distances and azimuths from the origin."""
        return self.crs or f"+proj=aeqd +lat_0={self.latitude:.12f} +lon_0={self.longitude:.12f} +datum=WGS84"


@cache
def projection(crs: str) -> Any:
    """pyproj's description of a map whose axes run east and north."""
    import pyproj  # slow to import

    mend = 'name a projected one by its code, like "EPSG:26853"'
    try:
        found = pyproj.CRS.from_user_input(crs)
    except pyproj.exceptions.CRSError:
        raise InputError(f'"{crs}" is not a known coordinate system; {mend}') from None
    if not found.is_projected or {"west", "south"} <= {axis.direction for axis in found.axis_info}:
        raise InputError(f'"{crs}" ({found.name}) has no eastings and northings; {mend}')
    return found


@cache
def _to_globe(crs: str) -> Any:
    import pyproj

    return pyproj.Transformer.from_crs(projection(crs), WGS84, always_xy=True)


@cache
def _stride(site: Site) -> tuple[float, float]:
    """At the origin: the true azimuth of grid north, and the metres of ground in one unit of the map."""
    import pyproj

    if not site.crs:
        return 0.0, 1.0
    step = STRIDE / projection(site.crs).axis_info[0].unit_conversion_factor
    ends = _to_globe(site.crs).transform(np.full(2, site.easting), site.northing + np.array([0, step]))
    azimuth, _, metres = pyproj.Geod(ellps="WGS84").inv(ends[0][0], ends[1][0], ends[0][1], ends[1][1])
    return float(azimuth), float(metres / step)
