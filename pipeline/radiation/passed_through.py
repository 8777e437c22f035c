"""The variables that are the forcing's own, interpolated to the cells: the wind speed and the precipitation."""

from collections.abc import Sequence

import numpy as np

from kernels.loops import flags
from kernels.loops.hourly.variables import HOURLY
from kernels.loops.tile import WEATHER, Ground, TileWeather
from kernels.numerics.arrays import Float32Array
from kernels.numerics.resample import blend
from pipeline.core.store.template import Array
from pipeline.engine.context import ANOTHER_VERSION
from pipeline.engine.layout import ProductLayout
from pipeline.engine.product import ProductStage
from pipeline.engine.stage import Layers
from pipeline.sources.gridded import passed_through

WIND_SPEED = "wind_speed"
HEIGHT_ATTRS = ("height", "height_m")
_FLAG_OF_NEED = {"wind": flags.NO_WIND, "precipitation": flags.NO_PRECIPITATION}

# A variable without a packing is rounded to this step. It is far below any drizzle, and sums of such values are exact
# in float64, so a mean does not depend on how its hours are grouped.
FINEST_STEP = 2.0**-26


def add_to(layers: Layers, variables: Sequence[str], weather: TileWeather, ground: Ground) -> None:
    """Add to the kernel's `layers` those of some variables that pass it by, and flag where they are missing."""
    for name in variables:
        variable = HOURLY[name]
        if not variable.passed_from:
            continue
        values = _on_cells(weather, variable.passed_from, _FLAG_OF_NEED[variable.needs[0]])
        is_computed = ground.status & flags.NOT_COMPUTED == 0
        values[:, np.isnan(ground.layers.height) | ~is_computed] = np.nan
        layers["quality"][np.isnan(values) & is_computed] |= flags.MISSING
        if variable.packing:
            layers[name] = variable.packing.pack(values)
        else:
            layers[name] = np.rint(values / FINEST_STEP) * FINEST_STEP


def _on_cells(weather: TileWeather, field: str, missing_flag: int) -> Float32Array:
    """Return a field as (hour, row, column), with NaN in the forcing cells that have a flag."""
    on_lines = weather.values[WEATHER.index(field)]
    next_line = np.minimum(weather.line + 1, on_lines.shape[1] - 1)
    weight = weather.weight[:, np.newaxis]
    values = np.empty((len(on_lines), len(weather.line), on_lines.shape[2]), np.float32)
    for hour, of_hour in enumerate(on_lines):  # one at a time, which stays in the processor's cache
        values[hour] = blend(of_hour[weather.line], of_hour[next_line], weight)

    is_missing = weather.status & missing_flag > 0
    if is_missing.any():
        nearest_line = np.where(weather.weight >= 0.5, next_line, weather.line)
        values[is_missing[:, nearest_line]] = np.nan
    return values


def with_wind_height(arrays: dict[str, Array], origin: ProductLayout | ProductStage) -> dict[str, Array]:
    """Return a product's arrays with the wind's height among the attributes, if they have a wind.

    `origin` is the product's own layout if it reads the forcing, and otherwise the stage that it averages.
    """
    if WIND_SPEED not in arrays:
        return arrays
    if isinstance(origin, ProductStage):
        of_source = origin.template.arrays[WIND_SPEED].attrs
        height = {key: of_source[key] for key in HEIGHT_ATTRS if key in of_source}
    else:
        height = _offered_height(origin)
    wind = arrays[WIND_SPEED]
    return arrays | {WIND_SPEED: wind._replace(attrs=wind.attrs | height)}


def _offered_height(layout: ProductLayout) -> dict[str, object]:
    assert layout.forcing
    return passed_through.wind_attrs(layout.forcing.series, layout.forcing.source)


def changed_height(layout: ProductLayout) -> list[str]:
    """Return a refusal if the forcing's wind is of another height than the one in the product's store."""
    store = layout.request.stores[0]
    if not layout.forcing or layout.start_over or WIND_SPEED not in store.attrs().get("tprad_variables", ()):
        return []
    stored = store.group()[WIND_SPEED].attrs.get("height")
    offered = _offered_height(layout)["height"]
    if stored == offered:
        return []
    return [
        f"The height of the wind in {store.path} is {stored}, and that of the forcing's files for this period is "
        f"{offered}. Give the forcing the same wind variable throughout. {ANOTHER_VERSION}"
    ]
