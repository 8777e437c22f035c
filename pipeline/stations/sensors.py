"""Chooses the stored variable that a levelled sensor may be scored against, and finds the sensor's horizon.

In every function, `cell` is the row and the column of the station in the store, and `quantity` is "dsr" or "dlr".
"""

import numpy as np

from kernels.loops.tile import HORIZON_STEP
from pipeline.delivery.reader import ProductReader
from pipeline.stations.sky import Horizon

STEEPEST_LEVEL = 0.1  # degrees; this slope changes the beam of a sun that is 30 degrees up by 0.3%

Cell = tuple[int, int]


def variable_for(store: ProductReader, quantity: str, cell: Cell) -> str | None:
    """Return the store's best variable for what a horizontal surface receives in a cell, or None if it has none.

    A variable on the slope serves only where the ground is level.
    """
    for name in (f"{quantity}_level", f"{quantity}_flat"):
        if name in store.variables:
            return name
    for name in (quantity, f"{quantity}_map"):
        if name not in store.variables:
            continue
        if store.surface(name) == "flat" or _is_level(store, cell):
            return name
    return None


def why_no_variable(store: ProductReader, quantity: str, cell: Cell) -> str:
    """Return sentences that say why a store's flux on the slope does not serve, with the remedy."""
    return (
        f"{store.path} has {quantity} only on the slope, which a levelled sensor does not measure, and "
        f"{_why_not_level(store, cell)}. Add {quantity}_level to output.variables, and compute it with `tprad run`."
    )


def horizon(store: ProductReader, cell: Cell) -> Horizon | None:
    """Return the horizon that the run found for a cell, or None if its terrain is not at hand."""
    if store.terrain is None:
        return None
    all_azimuths = slice(None)
    angles = store.terrain.values("horizon", all_azimuths, *cell)
    sky_view = float(store.terrain.values("sky_view_level", *cell))
    if np.isnan(angles).any() or np.isnan(sky_view):
        return None
    packed = np.rint(angles / HORIZON_STEP)
    return Horizon(packed, sky_view)


def _is_level(store: ProductReader, cell: Cell) -> bool:
    """Return whether a cell is known to be level, or was computed as if it were."""
    if store.ignores_terrain:
        return True
    if store.terrain is None:
        return False
    return _steepness(store.terrain, cell) <= STEEPEST_LEVEL


def _steepness(terrain: ProductReader, cell: Cell) -> float:
    """Return a cell's slope [degrees]. With sub-grid terrain it is that of a plane with as much surface.

    The mean slope would not do, since the two sides of a valley cancel.
    """
    if "surface_ratio" not in terrain.variables:
        return float(terrain.values("slope", *cell))
    surface_ratio = terrain.values("surface_ratio", *cell)
    return float(np.degrees(np.arccos(1 / surface_ratio)))


def _why_not_level(store: ProductReader, cell: Cell) -> str:
    """Return a clause that says why a cell does not count as level."""
    if store.terrain is None:
        return store.why_no_terrain
    slope = _steepness(store.terrain, cell)
    if np.isnan(slope):
        return "the terrain has no slope for the station's cell"
    return f"the station's cell slopes by {slope:.1f} degrees"
