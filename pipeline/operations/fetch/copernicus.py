"""The tiles of the Copernicus DEM, to one degree beyond the domain.

The provider has no tile for the open sea, which is at 0 m. GLO-30 also withholds some land, and a mirror may lack
anything. So an absent tile counts as sea only if GLO-90's list of the whole world's tiles leaves it out.
"""

import functools
import math
import re
from pathlib import Path

import requests
import shapely

from pipeline.core.base import storage
from pipeline.core.base.errors import InputError, RunError
from pipeline.core.settings import Config
from pipeline.operations.fetch import download
from pipeline.operations.fetch.dem_tile import Tile
from pipeline.operations.fetch.folder import InputFolder
from pipeline.operations.fetch.listing import Listing, Wanted
from pipeline.sources import dem, mask

BUCKETS = {
    "copernicus90": "https://copernicus-dem-90m.s3.amazonaws.com",
    "copernicus30": "https://copernicus-dem-30m.s3.amazonaws.com",
}
ARCSEC = {"copernicus90": 3, "copernicus30": 1}
FEWEST_LAND_TILES = 26_400  # GLO-90 has 26,475; a much shorter list is not of the whole world
_GLO_90_NAME = re.compile(r"Copernicus_DSM_COG_30_([NS]\d\d_00_[EW]\d{3}_00)_DEM")


def list_missing(config: Config, folder: InputFolder) -> Listing:
    """Return the tiles whose ground no raster of the input covers."""
    return _Planner(config, folder).listing()


class _Planner:
    def __init__(self, config: Config, folder: InputFolder) -> None:
        self._config = config
        self._folder = folder
        self._product = str(config.fetch.dem)
        self._base_url = (config.fetch.dem_url or BUCKETS[self._product]).rstrip("/")
        self._session = requests.Session()
        self._mask = mask.read(config)
        self._listing = Listing()

    def listing(self) -> Listing:
        held_files = self._folder.files(dem.NAMES)
        held_names = {path.name for path in held_files}
        tiles = [tile for tile in self._tiles() if f"{tile.name}.tif" not in held_names]
        if not tiles:
            return self._listing
        covered = self._ground_covered_by(held_files)
        for tile in tiles:
            if covered.covers(tile.footprint) or covered.covers(tile.whole_degrees):
                continue
            is_needed = self._holds_domain_cells(tile.footprint.difference(covered))
            if self._is_sea(tile) and not is_needed:
                continue  # it casts no shadow, and a further file would make every finished unit stale
            target = self._folder.target(f"{tile.name}.tif")
            get = functools.partial(self._get, tile, target, is_needed)
            self._listing.wanted.append(Wanted(target, self._product, get))
        return self._listing

    def _tiles(self) -> list[Tile]:
        west, south, east, north = self._config.domain.bounds
        lats = range(math.floor(south) - 1, math.ceil(north) + 1)
        lons = range(math.floor(west) - 1, math.ceil(east) + 1)
        return [Tile(lat, lon, ARCSEC[self._product]) for lat in lats for lon in lons]

    def _ground_covered_by(self, paths: list[Path]) -> shapely.Geometry:
        """Return the footprint of some rasters, or nothing if a run could not use them."""
        if not paths:
            return shapely.Polygon()
        grid = self._config.domain.grid
        two_degrees = math.ceil(2 / grid.step)
        tolerant_period = self._config.period.model_copy(update={"allow_gaps": True})
        held_dem = self._config.inputs.dem.model_copy(update={"path": [str(path) for path in paths]})
        held_inputs = self._config.inputs.model_copy(update={"dem": held_dem})
        tolerant = self._config.model_copy(update={"period": tolerant_period, "inputs": held_inputs})
        try:
            surveyed, _ = dem.survey(tolerant, grid.window.grown(two_degrees, two_degrees), self._mask)
        except InputError:
            return shapely.Polygon()
        return surveyed.footprint

    def _holds_domain_cells(self, ground: shapely.Geometry) -> bool:
        grid = self._mask.grid
        west, south, east, north = ground.bounds
        for window in grid.window.tiles(256):
            if not ground.intersects(shapely.box(*grid.edges(window))):
                continue
            lat = grid.lat(window)[:, None]
            lon = grid.lon(window)
            candidates = self._mask.inside(window) & (lat >= south) & (lat <= north) & (lon >= west) & (lon <= east)
            rows, columns = candidates.nonzero()
            if shapely.intersects_xy(ground, lon[columns], lat[rows, 0]).any():
                return True
        return False

    @functools.cached_property
    def _land_squares(self) -> set[str] | None:
        """The squares of GLO-90's tiles, or None if no whole list of them is to be had. A mirror is never bypassed."""
        base_url = (self._config.fetch.dem_url or BUCKETS["copernicus90"]).rstrip("/")
        try:
            answer = self._session.get(f"{base_url}/tileList.txt", timeout=download.TIMEOUT)
            answer.raise_for_status()
        except requests.RequestException:
            return None
        squares = set(_GLO_90_NAME.findall(answer.text))
        return squares if len(squares) >= FEWEST_LAND_TILES else None

    def _is_sea(self, tile: Tile) -> bool:
        return self._land_squares is not None and tile.square not in self._land_squares

    def _get(self, tile: Tile, target: Path, is_needed: bool) -> bool:
        url = f"{self._base_url}/{tile.name}/{tile.name}.tif"
        if download.download(self._session, url, target, absent=(404,)):
            return True
        if self._is_sea(tile):
            if not target.exists():
                storage.write(target, tile.at_sea_level(), durable=True)
            self._listing.notes.append(f"{target}: the provider has no tile over the open sea, so this one is all 0 m.")
            return True
        absence = f"{target}: {self._base_url} has no such tile"
        if is_needed:
            raise RunError(f"{absence}, and the domain needs it. {self._remedy()}")
        self._listing.notes.append(
            f"{absence}. It lies beside the domain, so cells whose horizon search reaches it are flagged."
        )
        return False

    def _remedy(self) -> str:
        own_raster = f"add a raster of that square to {self._folder.key}"
        if self._config.fetch.dem_url:
            return f"Check fetch.dem_url, or {own_raster}."
        if self._land_squares is None:
            return f"The provider's list, which tells sea from land, could not be read. Fetch again, or {own_raster}."
        if self._product == "copernicus30":
            return f'GLO-30 withholds some land. Fetch "copernicus90" into another folder, or {own_raster}.'
        return f"Fetch again later, or {own_raster}."
