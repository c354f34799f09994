"""Places the job's own axes on the globe."""

import math
from dataclasses import dataclass

import numpy as np

from ..errors import InputError

EQUATORIAL_RADIUS = 6_378_137.0  # m, WGS 84
ECCENTRICITY_SQUARED = 6.694_379_990_14e-3


@dataclass(frozen=True)
class Site:
    """Where x = y = z = 0 lies: WGS 84 degrees, and metres above sea level. y points to true north."""

    latitude: float
    longitude: float
    elevation: float = 0.0

    def __post_init__(self) -> None:
        if not (abs(self.latitude) <= 90 and abs(self.longitude) <= 180 and math.isfinite(self.elevation)):
            raise InputError(
                f"the site {self.latitude:g}, {self.longitude:g}, {self.elevation:g} is not on the globe; "
                "give the latitude (-90 to 90) first, then the longitude (-180 to 180)"
            )

    def geographic(self, x: float, y: float) -> tuple[float, float]:
        """Latitude and longitude of a point of the plane that touches the ellipsoid at the site."""
        latitude, longitude = math.radians(self.latitude), math.radians(self.longitude)
        outward = np.array([math.cos(longitude), math.sin(longitude), 0.0])
        east = np.array([-math.sin(longitude), math.cos(longitude), 0.0])
        pole = np.array([0.0, 0.0, 1.0])
        north = math.cos(latitude) * pole - math.sin(latitude) * outward

        radius = EQUATORIAL_RADIUS / math.sqrt(1 - ECCENTRICITY_SQUARED * math.sin(latitude) ** 2)
        site = radius * (
            math.cos(latitude) * outward + (1 - ECCENTRICITY_SQUARED) * math.sin(latitude) * pole
        )
        point = site + x * east + y * north
        from_axis = math.hypot(point[0], point[1])
        return (
            math.degrees(math.atan2(point[2], (1 - ECCENTRICITY_SQUARED) * from_axis)),
            math.degrees(math.atan2(point[1], point[0])),
        )
