"""Chooses the stored variable that a levelled sensor may be scored against, and finds the sensor's horizon."""

import numpy as np

from kernels.loops.tile import HORIZON_STEP
from pipeline.delivery.reader import ProductReader
from pipeline.stations.sky import Horizon

LEVEL = 0.1  # degrees; this slope changes the beam of a sun that is 30 degrees up by 0.3%


def variable_for(store: ProductReader, quantity: str, cell: tuple[int, int]) -> str | None:
    """Return the best variable of "dsr" or "dlr" that a horizontal surface receives in a cell, if the store has one."""
    names = [name for name in (f"{quantity}_level", f"{quantity}_flat") if name in store.variables]
    if names:
        return names[0]
    for name in (quantity, f"{quantity}_map"):
        if name in store.variables and (store.surface(name) == "flat" or _is_level(store, cell)):
            return name
    return None


def why_no_variable(store: ProductReader, quantity: str, cell: tuple[int, int]) -> str:
    """Return sentences that say why a store's flux on the slope does not serve, with the remedy."""
    if store.terrain is None:
        ground = store.why_no_terrain
    elif np.isnan(slope := float(store.terrain.values("slope", *cell))):
        ground = "the terrain has no slope for the station's cell"
    else:
        ground = f"the station's cell slopes by {slope:.1f} degrees"
    return (
        f"{store.path} has {quantity} only on the slope, which a levelled sensor does not measure, and {ground}. "
        f"Add {quantity}_level to output.variables, and run again."
    )


def horizon(store: ProductReader, cell: tuple[int, int]) -> Horizon | None:
    """Return the horizon that the run found for a cell, or None if its terrain is not at hand."""
    if store.terrain is None:
        return None
    angles = store.terrain.values("horizon", slice(None), *cell)
    sky_view = float(store.terrain.values("sky_view_level", *cell))
    if np.isnan(angles).any() or np.isnan(sky_view):
        return None
    return Horizon(np.rint(angles / HORIZON_STEP), sky_view)


def _is_level(store: ProductReader, cell: tuple[int, int]) -> bool:
    if store.ignores_terrain:
        return True
    return store.terrain is not None and bool(store.terrain.values("slope", *cell) <= LEVEL)
