"""Chooses what `tprad compare` sets against what: the same flux, on the same surface, over the same kind of time."""

import itertools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from pipeline.core.base.errors import InputError
from pipeline.core.base.intervals import Cube
from pipeline.core.base.period import HOURS_PER_DAY
from pipeline.core.definitions.variables import quantity_of
from pipeline.delivery import map_area
from pipeline.delivery.comparison.other_product import OtherProduct
from pipeline.delivery.reader import ProductReader, Sampling
from pipeline.sources.gridded.catalogue import AbsentError

# Another product gives its fluxes on open, level ground. These variables come nearest to that, the best first.
LIKE_OTHER_PRODUCTS = {
    "dsr": ("dsr_flat", "dsr_map", "dsr", "dsr_level"),
    "dsr_direct": ("dsr_direct",),
    "dlr": ("dlr_flat", "dlr_level", "dlr"),
}
OPEN_SKY = 0.99  # the sky view above which the terrain adds about 1 W m-2 of longwave, or less


class VariablePair(NamedTuple):
    """One of our variables, and the reference that it is scored against."""

    ours: Cube
    theirs: Cube
    restricted: bool = False  # only some of our cells count, so the two may have none in common
    is_amount_per_day: bool = False  # both are totals per day, and not means
    unit: str = "W m-2"


def with_product(
    store: ProductReader,
    other: OtherProduct,
    variables: Sequence[str],
    notes: list[str],
) -> Iterator[VariablePair]:
    """Yield the variables, by default the best of `dsr` and of `dlr`, with their counterparts in another product.

    What is assumed or left out is added to `notes` on the way. Raises InputError for a store of
    overpasses, and for a variable that is not in LIKE_OTHER_PRODUCTS.
    """
    holds = f"{store.path} holds {store.sampling.value}"
    if store.sampling.is_at_overpass:
        raise InputError(f"{holds}, which compare only with another run. Choose another --product.")
    if store.sampling is Sampling.CLEAR_DAY:
        notes.append(f"{holds}, so only cloudless days are like the other product's.")
    _require_comparable(variables, other)

    span = store.span
    for name in variables or _best_variables(store):
        ours = store.cube(name)
        quantity = quantity_of(name)
        try:
            theirs, reading_notes = other.read(quantity, store.grid, span)
        except AbsentError as error:
            notes.append(str(error))
            continue
        notes.extend(reading_notes)

        if store.surface(name) == "flat":
            yield VariablePair(ours, theirs)
        elif quantity == "dlr":
            yield from _under_open_sky(store, name, theirs, notes)
        else:
            notes.append(
                f"{name} counts per unit map area. It holds the terrain's shade and reflection, "
                f"which {theirs.label} lacks; dsr_flat does not."
            )
            yield VariablePair(_per_map_area(store, name), theirs)


def _require_comparable(variables: Sequence[str], other: OtherProduct) -> None:
    comparable = list(itertools.chain.from_iterable(LIKE_OTHER_PRODUCTS.values()))
    for name in variables:
        if name not in comparable:
            choices = ", ".join(comparable)
            raise InputError(f"{other.paths[0]}: another product has nothing like {name!r}. Choose among {choices}.")


def _best_variables(store: ProductReader) -> list[str]:
    """Return the store's shortwave and its longwave that are most like another product's, as far as it has them."""
    best = []
    for quantity in ("dsr", "dlr"):
        for name in LIKE_OTHER_PRODUCTS[quantity]:
            if name in store.variables:
                best.append(name)
                break
    return best


def with_run(
    store: ProductReader,
    other: ProductReader,
    variables: Sequence[str],
    notes: list[str],
) -> Iterator[VariablePair]:
    """Yield the variables, by default every shared downward flux, with their counterparts in another run.

    What is assumed or left out is added to `notes` on the way. Raises InputError if the values of
    the two stores stand for different kinds of time.
    """
    _require_same_sampling(store, other, notes)
    _require_same_satellite(store, other)
    downward_fluxes = [name for name in store.variables if store.surface(name)]
    for name in variables or downward_fluxes:
        ours = store.cube(name)
        counterpart = _counterpart(store, name, other)
        if counterpart is None:
            is_expected = bool(variables) or name in other.variables
            if is_expected:
                meaning = store.array(name).attrs["long_name"]
                notes.append(
                    f"{other.path} has no counterpart of {name} ({meaning}). "
                    "Add it to that run's output.variables, or choose another --variable."
                )
        elif store.adds_up(name):
            notes.append(f"{name} is the total of each hour in the hourly rows, and per day everywhere else.")
            unit = f"{store.array(name).attrs['units']} per day"
            yield VariablePair(_per_day(store, name), _per_day(other, counterpart), is_amount_per_day=True, unit=unit)
        elif store.grid != other.grid and store.surface(name) == "slope":
            notes.append(f"The two grids differ, so {name} is averaged over areas, and counts per unit map area.")
            yield VariablePair(_per_map_area(store, name), _per_map_area(other, counterpart))
        else:
            if store.is_deviation(name):
                notes.append(f"The means of {name} are plain means of deviations, not the deviations of means.")
            yield VariablePair(ours, other.cube(counterpart), unit=store.unit(name) or "1")


def _counterpart(store: ProductReader, name: str, other: ProductReader) -> str | None:
    """Return the other store's variable of the same quantity on the same surface, if it has one."""
    quantity = quantity_of(name)
    surface = store.surface(name)
    for candidate in other.variables:
        if quantity_of(candidate) == quantity and other.surface(candidate) == surface:
            return candidate
    return None


def _require_same_sampling(store: ProductReader, other: ProductReader, notes: list[str]) -> None:
    """Raise InputError unless both sample time alike. Means against those of a clear day pass, with a note."""
    if store.sampling is other.sampling:
        return
    both = f"{store.path} holds {store.sampling.value}, and {other.path} holds {other.sampling.value}."
    if {store.sampling, other.sampling} != {Sampling.MEAN, Sampling.CLEAR_DAY}:
        raise InputError(f"{both} They do not compare. Give the same product of both runs.")
    notes.append(f"{both} They are alike only on cloudless days.")


def _require_same_satellite(store: ProductReader, other: ProductReader) -> None:
    """Raise InputError if the stores' names, such as overpass_terra_monthly, are of two different satellites."""
    satellites = set()
    for product in (store.path.stem, other.path.stem):
        if product.startswith("overpass_"):
            satellites.add(product.split("_")[1])
    if len(satellites) > 1:
        raise InputError(
            f"{store.path} and {other.path} are of satellites that pass at different times of day. "
            "Give the same product of both runs."
        )


def _per_map_area(store: ProductReader, name: str) -> Cube:
    """Return a variable's cube, brought to unit map area if it is a flux on the slope."""
    cube = store.cube(name)
    if not store.is_on_slope(name):
        return cube
    if store.terrain is None:
        companion = map_area.stored_companion(store, name)
        return store.cube(companion)
    surface_ratio = partial(map_area.surface_ratio, store.terrain)
    return _scaled(cube, f"{cube.label} per map area", surface_ratio)


def _under_open_sky(store: ProductReader, name: str, theirs: Cube, notes: list[str]) -> Iterator[VariablePair]:
    """Yield the longwave of the cells that see next to no terrain, whose emission the other product lacks.

    Without the terrain store those cells are unknown, and nothing is yielded.
    """
    difference = f"{name} holds the terrain's emission, which {theirs.label} lacks"
    remedy = "Add dlr_flat to output.variables, and compute it with `tprad run`, to compare every cell."
    terrain = store.terrain
    if terrain is None:
        notes.append(f"{store.path}: {difference}, and {store.why_no_terrain}, so it is left out. {remedy}")
        return
    is_on_slope = store.surface(name) == "slope"
    sky_view_name = "sky_view" if is_on_slope else "sky_view_level"

    def one_where_open(rows: slice, columns: slice) -> np.ndarray:
        sky_view = terrain.values(sky_view_name, rows, columns)
        return np.where(sky_view >= OPEN_SKY, 1.0, np.nan)

    notes.append(f"{difference}, so only the cells with a sky view of at least {OPEN_SKY} count. {remedy}")
    cube = store.cube(name)
    ours = _scaled(cube, f"{cube.label} under open sky", one_where_open)
    yield VariablePair(ours, theirs, restricted=True)


def _per_day(store: ProductReader, name: str) -> Cube:
    """Return an amount as a rate per day, which can be averaged over any time, whatever the store's own step."""
    cube = store.cube(name)
    if not store.is_amount_per_hour(name):
        return cube

    def read(steps: slice, rows: slice, columns: slice) -> np.ndarray:
        return HOURS_PER_DAY * cube.read(steps, rows, columns)

    return replace(cube, read=read)


def _scaled(cube: Cube, label: str, read_factor: Callable[[slice, slice], np.ndarray]) -> Cube:
    """Return a store's cube with each cell multiplied by its own factor, under a new label.

    `read_factor` takes the store's own rows, which run from the north, and its columns.
    """
    row_count = len(cube.lat.starts)

    def read(steps: slice, rows: slice, columns: slice) -> np.ndarray:
        from_north = slice(row_count - rows.stop, row_count - rows.start)
        factor = np.flipud(read_factor(from_north, columns))
        return cube.read(steps, rows, columns) * factor.astype(np.float32)

    return replace(cube, label=label, read=read)
