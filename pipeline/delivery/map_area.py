"""Brings fluxes on the slope to unit map area, so that they can be averaged over an area.

A slope has more surface than the map shows. So the energy that an area receives, over its size on
the map, is the mean of flux / cos(slope). The plain mean of the flux is 10% short of that on slopes
of 26 degrees.
"""

import numpy as np
from numpy.typing import NDArray

from pipeline.core.base.errors import InputError
from pipeline.delivery.reader import ProductReader


def surface_ratio(terrain: ProductReader, rows: slice, columns: slice) -> NDArray[np.float64]:
    """Return the cells' surface area over their map area, and NaN where it is unknown.

    That is 1 / cos(slope), unless the terrain has measured it on sub-cells.
    `rows` and `columns` are those of the terrain store, whose rows run from the north.
    """
    if "surface_ratio" in terrain.variables:
        return terrain.values("surface_ratio", rows, columns).astype(float)
    slope = np.radians(terrain.values("slope", rows, columns))
    return 1 / np.cos(slope)


def stored_companion(store: ProductReader, name: str) -> str:
    """Return the variable that holds a flux per unit map area already, for a store without its terrain.

    Raises InputError if the store has none.
    """
    companion = f"{name}_map"
    if companion not in store.variables:
        raise InputError(
            f"{store.path}: a mean of {name} over an area is per unit map area, "
            f"which takes the cells' slopes, but {store.why_no_terrain}. "
            "Copy it into a folder with the terrain.zarr of its own run, or choose a --variable "
            "that is not per unit slope area, such as dsr_map or dlr_map."
        )
    return companion
