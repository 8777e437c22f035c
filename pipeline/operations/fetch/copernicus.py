"""Fetches the Copernicus DEM for the domain, and for a margin around it whose mountains shade the domain.

The DEM comes at 90 m (GLO-90) and at 30 m (GLO-30). A tile here is one of its files, of one square degree.

The provider has no tile for the open sea, which is at 0 m. GLO-30 also withholds some land, and a mirror may lack
anything. So an absent tile counts as sea only if GLO-90's list of the whole world's tiles leaves it out.
"""

import functools
import itertools
import math
import re
from http import HTTPStatus
from pathlib import Path

import numpy as np
import requests
import shapely

from pipeline.core.base import storage
from pipeline.core.base.errors import InputError, RunError
from pipeline.core.settings import Config
from pipeline.operations.fetch import download
from pipeline.operations.fetch.dem_tile import Tile
from pipeline.operations.fetch.folder import InputFolder
from pipeline.operations.fetch.listing import FetchListing, MissingFile
from pipeline.sources import dem, point_domain
from pipeline.sources.dem_files import ARCHIVE_NAMES, RASTER_NAMES

BUCKETS = {
    "copernicus90": "https://copernicus-dem-90m.s3.amazonaws.com",
    "copernicus30": "https://copernicus-dem-30m.s3.amazonaws.com",
}
ARCSEC = {"copernicus90": 3, "copernicus30": 1}
MARGIN_DEGREES = 1  # the tiles reach this far beyond the domain's bounds, once those are rounded outwards
SURVEY_DEGREES = 2  # existing rasters are sought this far around the domain: the margin plus the rounding
WINDOW_CELLS = 256  # the domain's mask is searched in squares with this many cells a side
MIN_LAND_TILES = 26_400  # GLO-90 has 26,475; a much shorter list is not of the whole world
# The name of a tile in GLO-90's list. COG_30 does mean the 90 m DEM: the 30 stands for 3.0 arcseconds,
# and GLO-30's tiles have COG_10. The group captures `Tile.square`.
_GLO_90_NAME = re.compile(r"Copernicus_DSM_COG_30_([NS]\d\d_00_[EW]\d{3}_00)_DEM")


def list_missing(config: Config, folder: InputFolder) -> FetchListing:
    """Return the tiles whose ground no raster of the input covers."""
    return _Planner(config, folder).listing()


class _Planner:
    """Finds the missing tiles, and fetches each when it is asked to."""

    def __init__(self, config: Config, folder: InputFolder) -> None:
        self._config = config
        self._folder = folder
        self._product = str(config.fetch.dem)
        self._base_url = self._url_of(self._product)
        self._session = requests.Session()
        self._mask = point_domain.mask_of(config, point_domain.listed_points(config))
        self._listing = FetchListing()

    def listing(self) -> FetchListing:
        """Return the missing tiles. Call this once."""
        held_files = self._folder.files(f"{RASTER_NAMES}|{ARCHIVE_NAMES}")
        held_names = {path.name for path in held_files}
        tiles = [tile for tile in self._tiles() if f"{tile.name}.tif" not in held_names]
        if not tiles:
            return self._listing
        covered = self._ground_covered_by(held_files)
        for tile in tiles:
            # The provider's own pixels lie half a pixel off the whole degrees, while a user's raster may be
            # cut exactly at them. Neither outline contains the other, and either makes the tile needless.
            if covered.covers(tile.footprint) or covered.covers(tile.whole_degrees):
                continue
            uncovered = tile.footprint.difference(covered)
            # A tile is needed if cells of the domain would have no height without it. Land in the margin
            # is not needed, but is fetched all the same, for the horizons: only its absence is no error.
            is_needed = self._holds_domain_cells(uncovered)
            if self._is_sea(tile) and not is_needed:
                # It casts no shadow, and a further file would make every finished unit stale.
                continue
            target = self._folder.target(f"{tile.name}.tif")
            get = functools.partial(self._get, tile, target, is_needed)
            self._listing.missing.append(MissingFile(target, self._product, get))
        return self._listing

    def _url_of(self, product: str) -> str:
        """Return the address of a DEM's bucket. The mirror of `fetch.dem_url`, if set, stands in for both."""
        url = self._config.fetch.dem_url or BUCKETS[product]
        return url.rstrip("/")

    def _tiles(self) -> list[Tile]:
        """Return the tiles of the domain and of the margin around it."""
        west, south, east, north = self._config.domain.bounds
        lats = range(math.floor(south) - MARGIN_DEGREES, math.ceil(north) + MARGIN_DEGREES)
        lons = range(math.floor(west) - MARGIN_DEGREES, math.ceil(east) + MARGIN_DEGREES)
        arcsec = ARCSEC[self._product]
        tiles = [Tile(lat, lon, arcsec) for lat, lon in itertools.product(lats, lons)]
        if not point_domain.are_alone(self._config):
            return tiles
        # Points may lie far apart, and need nothing of the ground between them.
        return [tile for tile in tiles if tile.whole_degrees.dwithin(self._mask.outline, MARGIN_DEGREES)]

    def _ground_covered_by(self, paths: list[Path]) -> shapely.Geometry:
        """Return the footprint of some rasters, or nothing if a run could not use them."""
        if not paths:
            return shapely.Polygon()
        grid = self._config.domain.grid
        margin_cells = math.ceil(SURVEY_DEGREES / grid.step)
        window = grid.window.grown(margin_cells, margin_cells)
        survey_config = _with_partial_dem(self._config, paths)
        try:
            surveyed, _ = dem.survey(survey_config, window, self._mask)
        except InputError:
            return shapely.Polygon()
        return surveyed.footprint

    def _holds_domain_cells(self, ground: shapely.Geometry) -> bool:
        """Tell whether the centre of any cell inside the domain's mask lies on `ground`."""
        grid = self._mask.grid
        west, south, east, north = ground.bounds
        for window in grid.window.tiles(WINDOW_CELLS):
            if not ground.intersects(shapely.box(*grid.edges(window))):
                continue
            lat = grid.lat(window)
            lon = grid.lon(window)
            # The exact test is slow, so it gets only the cells within the ground's bounds.
            is_near_row = (lat >= south) & (lat <= north)
            is_near_column = (lon >= west) & (lon <= east)
            candidates = self._mask.inside(window) & is_near_row[:, np.newaxis] & is_near_column
            rows, columns = candidates.nonzero()
            if shapely.intersects_xy(ground, lon[columns], lat[rows]).any():
                return True
        return False

    @functools.cached_property
    def _land_squares(self) -> set[str] | None:
        """The squares of GLO-90's tiles, or None if no whole list of them is to be had."""
        list_url = self._url_of("copernicus90") + "/tileList.txt"
        try:
            answer = self._session.get(list_url, timeout=download.TIMEOUT_SECONDS)
            answer.raise_for_status()
        except requests.RequestException:
            return None
        squares = set(_GLO_90_NAME.findall(answer.text))
        if len(squares) < MIN_LAND_TILES:
            return None
        return squares

    def _is_sea(self, tile: Tile) -> bool:
        """Tell whether a tile is known to be open sea."""
        return self._land_squares is not None and tile.square not in self._land_squares

    def _get(self, tile: Tile, target: Path, is_needed: bool) -> bool:
        """Download a tile, or write one at 0 m for the open sea. Return whether there is a file.

        Raise RunError if the provider lacks a tile that the domain needs and that may be land.
        """
        url = f"{self._base_url}/{tile.name}/{tile.name}.tif"
        if download.download(self._session, url, target, absent=(HTTPStatus.NOT_FOUND,)):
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
        """Return what the user can do about a needed tile that the provider lacks."""
        add_raster = f"add a raster of that square to {self._folder.key}"
        if self._config.fetch.dem_url:
            return f"Check fetch.dem_url, or {add_raster}."
        if self._land_squares is None:
            return f"The provider's list, which tells sea from land, could not be read. Fetch again, or {add_raster}."
        if self._product == "copernicus30":
            return f'GLO-30 withholds some land. Fetch "copernicus90" into another folder, or {add_raster}.'
        return f"Fetch again later, or {add_raster}."


def _with_partial_dem(config: Config, paths: list[Path]) -> Config:
    """Return the configuration with these rasters for its DEM, which may leave gaps.

    Although it lies under [period], `allow_gaps` covers gaps in space as well as in time. Without it,
    `dem.survey` refuses a DEM that lacks a part of the domain.
    """
    period = config.period.model_copy(update={"allow_gaps": True})
    patterns = [str(path) for path in paths]
    partial_dem = config.inputs.dem.model_copy(update={"path": patterns})
    inputs = config.inputs.model_copy(update={"dem": partial_dem})
    return config.model_copy(update={"period": period, "inputs": inputs})
