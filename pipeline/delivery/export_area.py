"""Decides which cells an export has: a box or polygons, on the store's grid or on another."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import shapely

from pipeline.core.base.errors import InputError
from pipeline.core.base.grid import Window
from pipeline.delivery import areas
from pipeline.delivery.map_grid import WGS84
from pipeline.delivery.regridding import targets, templates
from pipeline.delivery.regridding.maps import RegriddedMaps
from pipeline.delivery.selection import Selection
from pipeline.delivery.unpacked import Maps, StoredMaps
from pipeline.sources import mask


@dataclass(frozen=True)
class ExportArea:
    """The arguments of `tprad.export` that say where its cells are."""

    bounds: Sequence[float] | None = None
    polygons: str | Path | None = None
    name_field: str | None = None
    crs: str | int | None = None
    resolution: float | None = None
    like: str | Path | None = None
    keep_edges: bool = False

    @property
    def is_regridded(self) -> bool:
        """Whether it asks for another grid than the store's."""
        return any(option is not None for option in (self.crs, self.resolution, self.like))


def maps_of(selection: Selection, area: ExportArea) -> Maps:
    """Return the maps of a selection in an area, unread. The selection's notes say what differs from the request.

    Raises InputError if the options contradict each other, or if the area has no cell of the domain.
    """
    if area.like is not None and area.resolution is not None:
        raise InputError("A template has a resolution of its own. Give either --like or --resolution.")
    if area.keep_edges and not area.is_regridded:
        raise InputError("--keep-edges serves only another grid. Add --crs, --resolution or --like, or leave it out.")
    stored = selection.store.grid
    box = selection.noted_box(area.bounds)
    outlines = _outlines_in(selection, area.polygons, area.name_field, box) if area.polygons else None
    if not area.is_regridded:
        return StoredMaps(selection, *_cells_in(selection, outlines, box)) if outlines else StoredMaps(selection, box)

    outline = None
    if outlines and area.keep_edges:
        box, outline = _cells_in(selection, outlines, box)
    elif outlines:
        outline = shapely.union_all(list(outlines.values()))
    crs = None if area.crs is None else targets.read_crs(area.crs)
    if area.like is not None:
        grid = templates.read(Path(area.like).expanduser(), crs)
    else:
        extent = shapely.box(*stored.edges(box))
        if outline is not None and not area.keep_edges:
            extent = extent.intersection(outline).convex_hull
        grid = targets.covering(extent, crs or WGS84, area.resolution, stored)
    maps = RegriddedMaps(selection, box, grid, outline, area.keep_edges)
    selection.notes += _notes_on_regridding(selection)
    return maps


def _outlines_in(
    selection: Selection, polygons: str | Path, name_field: str | None, box: Window
) -> dict[str, shapely.Geometry]:
    """Return a file's regions that reach into a box. Raises InputError if none does."""
    regions = mask.read_regions(Path(polygons), name_field, selection.notes)
    extent = shapely.box(*selection.store.grid.edges(box))
    inside = {name: outline for name, outline in regions.items() if outline.intersection(extent).area > 0}
    if not inside:
        raise selection.outside_error(f"{polygons}: every polygon is outside the box, or")
    cut = [name for name, outline in regions.items() if not areas.Region(outline).lies_in(extent)]
    if cut:
        selection.notes.append(
            f"Some or all of {areas.listed(cut)} lies beyond the domain or the box, and is left out."
        )
    return inside


def _cells_in(
    selection: Selection, outlines: Mapping[str, shapely.Geometry], box: Window
) -> tuple[Window, shapely.Geometry]:
    """Return a window and an outline around the centres of the cells in a box that `areas.means` takes for regions."""
    grid = selection.store.grid
    extent = shapely.box(*grid.edges(box))
    windows = []
    shapes = []
    without_centre = []
    for name, outline in outlines.items():
        window = grid.touched(outline.intersection(extent).bounds).within(box)
        windows.append(window)
        if mask.Mask(grid, outline).inside(window).any():
            shapes.append(outline)
            continue
        without_centre.append(name)
        is_overlapped = areas.overlap_weights(grid, outline, window) > 0
        for cell in itertools.compress(window.tiles(1), is_overlapped.flat):
            shapes.append(shapely.box(*grid.edges(cell)))
    if without_centre:
        selection.notes.append(
            f"No cell has its centre in {areas.listed(without_centre)}, so the cells that overlap are kept."
        )
    return Window.around(windows), shapely.union_all(shapes)


def _notes_on_regridding(selection: Selection) -> list[str]:
    on_slope = ", ".join(filter(selection.store.is_on_slope, selection.variables))
    if not on_slope:
        return []
    return [
        f"The values of {on_slope} stay per unit area of the stored cells' slopes, and are not corrected for the new "
        "grid's terrain. For the energy that an area receives, take dsr_map and dlr_map."
    ]
