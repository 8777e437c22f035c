"""Chooses the fields that give the heights of a gridded input's cells."""

import numpy as np
from numpy.typing import NDArray

from pipeline.core.base.errors import InputError
from pipeline.core.settings import Config
from pipeline.core.settings.inputs import GriddedInput
from pipeline.sources import find
from pipeline.sources.gridded import container, conventions, header, misfits, source_grid
from pipeline.sources.gridded.header import Field
from pipeline.sources.gridded.source_grid import SourceGrid


def choose(
    config: Config,
    source: GriddedInput,
    listed_heights: list[Field],
    source_cells: SourceGrid,
    needed: NDArray[np.bool_],
) -> tuple[Field, ...]:
    """Return one field of heights for each area, from the configured file or else from `listed_heights`.

    `listed_heights` are those in the input's own files, and may be none. Raises InputError if heights
    are configured and not found, if their units or grid do not fit, or if the configured file lacks a
    `needed` cell of the grid `source_cells`.
    """
    table = source.table
    fields = listed_heights
    if table.elevation:
        fields = _configured_heights(config, source, table.elevation)
    is_configured = table.elevation or table.mapping("elevation").name
    if is_configured and not fields:
        path = config.locate(table.elevation or table.path[0])
        raise InputError(
            f'{path}: no elevation variable was found. Name it under {source.variables_heading}, as elevation = "name".'
        )

    distinct = first_for_each_area(fields)
    covered = np.zeros(source_cells.window.shape, bool)
    for field in distinct:
        conventions.conversion(field, source)  # refuses wrong units before any work is done
        covered |= source_cells.covered_by(field)
    if table.elevation and not covered[needed].all():
        problem = source_grid.uncovered(fields[0], source_cells.grid)
        raise InputError(f"{problem} Give a larger file, or remove {source.setting('elevation')}.")
    return distinct


def first_for_each_area(fields: list[Field]) -> tuple[Field, ...]:
    """Return one field for each grid: the first of those that are on it."""
    return tuple(header.one_for_each_grid(reversed(fields)))


def _configured_heights(config: Config, source: GriddedInput, location: str) -> list[Field]:
    """Return the heights in the files at the location that an input's `elevation` gives.

    Raises InputError if all are misfits.
    """
    fields = []
    for path in find.find(config, source.setting("elevation"), [location], container.FILE_NAME_PATTERN):
        fields += header.fields(path, source, {"elevation"}, any_height=True)
    return misfits.fitting_heights(fields, config, source)
