"""The work store of the ingested forcing: its name, its arrays, and their division into units."""

import math

import numpy as np

from kernels.loops.tile import WEATHER
from pipeline.core.base.grid import Window
from pipeline.core.base.period import DAY
from pipeline.core.settings.inputs import FORCING_KEY
from pipeline.core.store.store import Store
from pipeline.core.store.template import Array, Axis, Template
from pipeline.engine.layout import ProductLayout
from pipeline.sources.gridded.catalogue import Catalogue
from pipeline.sources.gridded.columns import COLUMNS

DIMS = ("y", "x")
VALUES_AT_ONCE = 3_000_000  # the most values in each of the few dozen arrays that a unit holds
CHUNK = 16  # cells along each side

# The store holds the fields by position. Two of them have labels in the stored format that differ from their names.
_STORED_LABELS = {"humidity_fraction": "saturation", "hours_since_sun": "unlit"}
STORED_FIELD_LABELS = tuple(_STORED_LABELS.get(field, field) for field in WEATHER)

# The fields that the first release lacked, each with the roles that call for it. A store ends with the last field that
# its product needs, so a new field leaves the stores of all other products as they are.
ROLE_OF_LATER_FIELD = {
    "forcing_cell_albedo": {"albedo", "mapped_albedo"},
    "cloud_weight": {"sky_longwave"},
    **{column.field: {role} for role, column in COLUMNS.items()},
    "forcing_wind": {"wind"},
    "forcing_precipitation": {"precipitation"},
}


def stored_fields(roles: set[str]) -> tuple[str, ...]:
    """Return the first fields of WEATHER, as far as a product with some roles needs them."""
    needed = [field for field in WEATHER if field not in ROLE_OF_LATER_FIELD or ROLE_OF_LATER_FIELD[field] & roles]
    return WEATHER[: WEATHER.index(needed[-1]) + 1]


def store_of(layout: ProductLayout, forcing: Catalogue) -> Store:
    """Return the store that holds one gridded input for a product. Each input has its own."""
    return Store(layout.work / f"{forcing.source.key}.zarr")


def for_input(name: str, forcing: Catalogue, separator: str = "_") -> str:
    """Return the name of something that each gridded input has. For any but the forcing, it ends in the input's key."""
    key = forcing.source.key
    if key == FORCING_KEY:
        return name
    return name + separator + key


def tile_side(layout: ProductLayout, forcing: Catalogue) -> int:
    """Return the side of a unit [forcing cells]: the most whole chunks that keep an array within VALUES_AT_ONCE.

    It is at least one chunk. The largest arrays have a value for each slot, which is the longest time that divides
    both the hours and the forcing's samples.
    """
    clocks = [record.clock(layout.axis) for record in forcing.series.values()]
    shortest_slot = min(clock.slot for clock in clocks)
    minutes_read = layout.block_days * DAY + 2 * forcing.margin
    slots = minutes_read // shortest_slot
    longest_side = math.isqrt(VALUES_AT_ONCE // slots)
    return max(1, longest_side // CHUNK) * CHUNK


def needed_tiles(forcing: Catalogue, side: int) -> list[Window]:
    """Return the tiles of the forcing's grid that hold a needed cell or border on one.

    A forcing cell is needed if it holds a cell of the products. Interpolation reads its neighbours too.
    """
    whole = forcing.source_grid.window
    tiles = []
    for tile in whole.tiles(side):
        with_border = tile.grown(1, 1).within(whole)
        if forcing.needed[with_border.slices].any():
            tiles.append(tile)
    return tiles


def template(layout: ProductLayout, forcing: Catalogue, side: int, orography: Template) -> Template:
    """Return the template of a store on the grid of the `orography`, whose units are `side` cells wide."""
    rows, columns = forcing.source_grid.window.shape
    field_count = len(stored_fields(layout.forcing_roles))
    axes = {
        "y": Axis(rows, side, CHUNK),
        "x": Axis(columns, side, CHUNK),
        "time": layout.time_axis("hourly"),
        "field": Axis.whole(field_count),
    }
    arrays = {
        "weather": Array(("field", "time", *DIMS), "float32", np.nan, {"fields": STORED_FIELD_LABELS[:field_count]}),
        "status": Array(("time", *DIMS), "uint32", 0, {}),
    }
    settings = orography.settings | {"start": layout.axis.start}
    return Template(axes, arrays, settings)
