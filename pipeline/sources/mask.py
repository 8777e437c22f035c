"""Makes use of polygons: the boundary outside which nothing is computed, and named regions."""

import hashlib
import math
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import shapely
from numpy.typing import NDArray

from pipeline.core.base.errors import InputError
from pipeline.core.base.grid import Grid, Window, describe
from pipeline.core.base.spelling import unknown_name
from pipeline.core.settings import Config
from pipeline.sources import polygons

WGS84 = polygons.WGS84
POINTWISE_SIDE = 48  # cells along the side of the largest window that is tested point by point
SCAN_SIDE = 1024  # cells along the side of the tiles in which a whole domain is scanned
DIGEST_DECIMALS = 7  # decimal places kept of an outline's degrees in its hash: about a centimetre
NAME_FIELDS = ("name", "名称")  # the fields that name regions by default, in lower case; 名称 is Chinese for "name"


@dataclass(frozen=True)
class Mask:
    """The cells of a grid whose centres lie inside an outline, or all cells if there is none."""

    grid: Grid
    outline: shapely.Geometry | None = None  # in degrees
    digest: str | None = None  # for the mask of a domain, the hash by which stores know it
    first_layer_digest: str | None = None  # that of the file's first layer, which is all that the first releases read
    readings: tuple[str, ...] = ()  # what was taken from the file, and what was left out

    def inside(self, window: Window) -> NDArray[np.bool_]:
        """Return, for each cell of a window, whether it is inside.

        For speed the window is quartered again and again, so that only cells near the boundary
        are tested one by one.
        """
        if self.outline is None:
            return np.ones(window.shape, bool)
        shapely.prepare(self.outline)
        box = shapely.box(*self.grid.edges(window))
        if not self.outline.intersects(box):
            return np.full(window.shape, False)
        if self.outline.contains(box):
            return np.full(window.shape, True)

        longer_side = max(window.shape)
        if longer_side <= POINTWISE_SIDE:
            lon = self.grid.lon(window)
            lat = self.grid.lat(window)
            return shapely.contains_xy(self.outline, lon, lat[:, np.newaxis])

        inside = np.empty(window.shape, bool)
        half_side = math.ceil(longer_side / 2)
        for quarter in window.tiles(half_side):
            cells = quarter.relative_to(window).slices
            inside[cells] = self.inside(quarter)
        return inside

    def tiles(self, side: int) -> list[Window]:
        """Return the grid's tiles of `side` by `side` cells that have a cell inside."""
        tiles = self.grid.window.tiles(side)
        if self.outline is None:
            return tiles
        return [tile for tile in tiles if self.inside(tile).any()]


def read(config: Config) -> Mask:
    """Return the mask of the configured domain, which is made of the polygons of all the file's layers.

    Raises InputError if the file of `domain.mask` is unreadable or holds no cell of the domain.
    """
    grid = config.domain.grid
    if config.domain.mask is None:
        return Mask(grid)
    path = config.locate(config.domain.mask)
    layers = polygons.read_layers(path, with_fields=False)
    outline = shapely.union_all(np.concatenate([layer.polygons for layer in layers]))
    if not _holds_a_cell(Mask(grid, outline)):
        raise InputError(
            f"{path}: the mask ({describe(outline.bounds)}) holds no cell of the domain "
            f"({describe(grid.bounds)}). Correct domain.bounds, or the mask's coordinate system."
        )

    first_layer_digest = _digest(shapely.union_all(layers[0].features))
    digest = first_layer_digest
    if len(layers) > 1:
        # Layers that add no cell leave the hash as it is, and with it the stores that were made without them.
        first_outline = shapely.union_all(layers[0].polygons)
        if _holds_a_cell(Mask(grid, outline), beyond=Mask(grid, first_outline)):
            digest = _digest(outline)
    reading = f"The mask is made of {polygons.describe(path, layers)}"
    return Mask(grid, outline, digest, first_layer_digest, (reading,))


def _holds_a_cell(mask: Mask, beyond: Mask | None = None) -> bool:
    """Say whether a mask has any cell inside, other than those inside the mask `beyond`."""
    for tile in mask.grid.window.tiles(SCAN_SIDE):
        inside = mask.inside(tile)
        if beyond:
            inside &= ~beyond.inside(tile)
        if inside.any():
            return True
    return False


def _digest(outline: shapely.Geometry) -> str:
    """Return a hash of an outline, whichever vertex its rings begin at."""
    normalised = shapely.normalize(outline)
    vertices = np.round(shapely.get_coordinates(normalised), DIGEST_DECIMALS)
    return hashlib.sha256(vertices.data).hexdigest()


def read_regions(path: Path, field: str | None = None, notes: list[str] | None = None) -> dict[str, shapely.Geometry]:
    """Return the regions in all the layers of a vector file, in degrees, by the values of `field`.

    The default field is one called "name". Polygons of one name are joined, and those without a name are numbered
    from 1. If the file holds more than one layer of polygons, `notes` gets a sentence on what was taken.
    Raises InputError if the file is unreadable or lacks `field`.
    """
    layers = polygons.read_layers(path, with_fields=True)
    used = [layer for layer in layers if len(layer.features)]
    known_fields = list(dict.fromkeys(name for layer in used for name in layer.fields))
    if field and field not in known_fields:
        problem = unknown_name("field", field, known_fields)
        raise InputError(f"{path}: {problem}")
    if notes is not None and (len(used) > 1 or any(layer.others for layer in layers)):
        notes.append(f"The regions are made of {polygons.describe(path, layers)}")

    parts: dict[str, list[shapely.Geometry]] = {}
    number = 0
    for layer in used:
        values = layer.fields.get(field or _default_name_field(layer.fields) or "")
        for index, polygon in enumerate(layer.polygons):
            number += 1
            value = None if values is None else values[index]
            name = f"polygon {number}" if value is None or value == "" else str(value)
            parts.setdefault(name, []).append(polygon)
    return {name: shapely.union_all(of_one_name) for name, of_one_name in parts.items()}


def _default_name_field(fields: Iterable[str]) -> str | None:
    for field in fields:
        if field.lower() in NAME_FIELDS:
            return field
    return None
