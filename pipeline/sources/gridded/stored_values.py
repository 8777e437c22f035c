"""Reads chosen steps, rows and columns of a field from its file, in the file's own units."""

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from pipeline.sources.gridded import container
from pipeline.sources.gridded.header import Field

Index = NDArray[np.int64]


def read(field: Field, steps: Index, rows: Index, columns: Index) -> NDArray[np.float64]:
    """Return a new array (step, row, column) of the values at these indices of the file, in their order."""
    # Where longitude wraps, the columns lie at both ends of the file, and what is between is not read.
    is_jump = np.abs(np.diff(columns)) > 1
    column_runs = np.split(columns, np.flatnonzero(is_jump) + 1)
    with container.opened(field.source) as dataset:
        variable = dataset[field.name].variable
        if field.level:
            dim, position = field.level
            variable = variable.isel({dim: slice(position, position + 1)})
        parts = [_read_box(variable, field, (steps, rows, run)) for run in column_runs]
        return np.concatenate(parts, axis=2, dtype=float)


def _read_box(variable: xr.Variable, field: Field, indices: tuple[Index, Index, Index]) -> np.ndarray:
    """Return the values at some steps, rows and columns, in the variable's dtype.

    The whole box around them is read at once, which is faster than reading by index.
    """
    box = {}
    for axis, dim in enumerate((field.time_dim, *field.space_dims)):
        name = dim or f"absent {axis}"  # a dimension that the file lacks is added, with a length of 1
        index = indices[axis]
        box[name] = slice(index.min(), index.max() + 1)
    loaded = variable.isel(box, missing_dims="ignore").load()

    other_dims = [dim for dim in loaded.dims if dim not in box]
    layers = loaded.set_dims([*other_dims, *box]).values
    box_shape = layers.shape[-3:]
    values = _merged(layers.reshape(-1, *box_shape))

    within_box = [index - index.min() for index in indices]
    return values[np.ix_(*within_box)]


def _merged(layers: np.ndarray) -> np.ndarray:
    """Return the first value that is not NaN along the first axis.

    On ERA5's `expver` axis, each time has its values in one of the layers.
    """
    values = layers[0]
    for layer in layers[1:]:
        values = np.where(np.isnan(values), layer, values)
    return values
