"""One square degree of the Copernicus DEM: its name, its pixels, and a stand-in for it over the open sea."""

from dataclasses import dataclass

import numpy as np
import rasterio
import shapely

# From each of these latitudes towards the pole, a pixel is this many times wider than it is high.
_WIDENING = {0: 1.0, 50: 1.5, 60: 2.0, 70: 3.0, 80: 5.0, 85: 10.0}
_SEA_COMMENT = "Written by tprad for open sea, where the Copernicus DEM has no tile."


@dataclass(frozen=True)
class Tile:
    """One tile, given by its south-western corner [degrees] and the height of its pixels."""

    south: int
    west: int  # may lie beyond 180 degrees, on the domain's side of the date line
    arcsec: int

    @property
    def square(self) -> str:
        """The part of the name that is the same at both resolutions, such as N30_00_E090_00."""
        west = self._wrapped_west
        north_or_south = "S" if self.south < 0 else "N"
        east_or_west = "W" if west < 0 else "E"
        return f"{north_or_south}{abs(self.south):02d}_00_{east_or_west}{abs(west):03d}_00"

    @property
    def name(self) -> str:
        """The provider's name for it, without a suffix.

        The number after COG is the pixel's height in tenths of arcseconds: 30 for GLO-90, and 10 for GLO-30.
        """
        return f"Copernicus_DSM_COG_{10 * self.arcsec}_{self.square}_DEM"

    @property
    def shape(self) -> tuple[int, int]:
        """Its numbers of rows and columns."""
        rows = 3600 // self.arcsec
        nearest_to_equator = min(abs(self.south), abs(self.south + 1))
        widening = max(factor for lat, factor in _WIDENING.items() if nearest_to_equator >= lat)
        return rows, round(rows / widening)

    @property
    def whole_degrees(self) -> shapely.Polygon:
        """The square that it is named for, which lies half a pixel off its footprint."""
        return shapely.box(self.west, self.south, self.west + 1, self.south + 1)

    @property
    def footprint(self) -> shapely.Polygon:
        """The ground that it covers. Its first pixel is centred on the square's north-western corner."""
        rows, columns = self.shape
        return shapely.affinity.translate(self.whole_degrees, -0.5 / columns, 0.5 / rows)

    def at_sea_level(self) -> bytes:
        """Return a GeoTIFF with the tile's pixels, all at 0 m."""
        rows, columns = self.shape
        left = self._wrapped_west - 0.5 / columns
        top = self.south + 1 + 0.5 / rows
        transform = rasterio.Affine(1 / columns, 0, left, 0, -1 / rows, top)
        with rasterio.MemoryFile() as memory:
            with memory.open(
                driver="GTiff",
                crs="EPSG:4326",
                transform=transform,
                width=columns,
                height=rows,
                count=1,
                dtype="int16",
                compress="deflate",
                tiled=True,
            ) as raster:
                raster.write(np.zeros(self.shape, np.int16), 1)
                raster.update_tags(comment=_SEA_COMMENT)
            return memory.read()

    @property
    def _wrapped_west(self) -> int:
        """Its western edge, from -180 to 179 degrees."""
        return (self.west + 180) % 360 - 180
