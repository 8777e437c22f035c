"""Chooses what `tprad compare` sets against what: the same flux, on the same surface, over the same kind of time."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pipeline.core.base.errors import InputError
from pipeline.core.base.intervals import Cube
from pipeline.core.base.period import Span
from pipeline.core.definitions.variables import quantity_of
from pipeline.delivery import map_area
from pipeline.delivery.other_product import OtherProduct
from pipeline.delivery.reader import ProductReader, Sampling
from pipeline.sources.gridded.catalogue import AbsentError

# Another product gives its fluxes on open, level ground. These variables come nearest to that, the best first.
LIKE_OTHER_PRODUCTS = {
    "dsr": ("dsr_flat", "dsr_map", "dsr", "dsr_level"),
    "dsr_direct": ("dsr_direct",),
    "dlr": ("dlr_flat", "dlr_level", "dlr"),
}
OPEN_SKY = 0.99  # the sky view above which the terrain adds about 1 W m-2 of longwave, or less


class Pair(NamedTuple):
    ours: Cube
    theirs: Cube
    restricted: bool = False  # only some of our cells count, so the two may have none in common


def with_product(
    store: ProductReader, other: OtherProduct, variables: Sequence[str], notes: list[str]
) -> Iterator[Pair]:
    """Yield the variables, by default the best of `dsr` and of `dlr`, with their counterparts. Adds to `notes`."""
    if store.sampling in (Sampling.OVERPASS, Sampling.OVERPASS_MEAN):
        raise InputError(
            f"{store.path} holds {store.sampling.value}, which compare only with another run. Choose another --product."
        )
    if store.sampling is Sampling.CLEAR_DAY:
        notes.append(f"{store.path} holds {store.sampling.value}, so only cloudless days are like the other product's.")
    comparable = [name for names in LIKE_OTHER_PRODUCTS.values() for name in names]
    for name in variables:
        if name not in comparable:
            raise InputError(
                f"{other.paths[0]}: another product has nothing like {name!r}. Choose among {', '.join(comparable)}."
            )
    span = Span(int(store.times.starts[0]), int(store.times.stops[-1]))
    for name in variables or _best_variables(store):
        ours = store.cube(name)
        try:
            theirs, on_reading = other.read(quantity_of(name), store.grid, span)
        except AbsentError as error:
            notes.append(str(error))
            continue
        notes += on_reading
        if store.surface(name) == "flat":
            yield Pair(ours, theirs)
        elif quantity_of(name) == "dlr":
            yield from _under_open_sky(store, name, theirs, notes)
        else:
            notes.append(
                f"{name} counts per unit map area. It holds the terrain's shade and reflection, which {theirs.label} "
                "lacks; dsr_flat does not."
            )
            yield Pair(_per_map_area(store, name), theirs)


def with_run(store: ProductReader, other: ProductReader, variables: Sequence[str], notes: list[str]) -> Iterator[Pair]:
    """Yield the variables, by default every shared downward flux, with their counterparts. Adds to `notes`."""
    _require_same_sampling(store, other, notes)
    for name in variables or [name for name in store.variables if store.surface(name)]:
        ours = store.cube(name)
        counterpart = _counterpart(store, name, other)
        if counterpart is None:
            if variables or name in other.variables:
                notes.append(
                    f"{other.path} has no counterpart of {name} ({store.array(name).attrs['long_name']}). "
                    "Add it to that run's output.variables, or choose another --variable."
                )
        elif store.grid != other.grid and store.surface(name) == "slope":
            notes.append(f"The two grids differ, so {name} is averaged over areas, and counts per unit map area.")
            yield Pair(_per_map_area(store, name), _per_map_area(other, counterpart))
        else:
            yield Pair(ours, other.cube(counterpart))


def _best_variables(store: ProductReader) -> list[str]:
    best = []
    for quantity in ("dsr", "dlr"):
        stored = [name for name in LIKE_OTHER_PRODUCTS[quantity] if name in store.variables]
        best += stored[:1]
    return best


def _counterpart(store: ProductReader, name: str, other: ProductReader) -> str | None:
    """Return the other store's variable of the same quantity on the same surface."""
    for candidate in other.variables:
        if quantity_of(candidate) == quantity_of(name) and other.surface(candidate) == store.surface(name):
            return candidate
    return None


def _require_same_sampling(store: ProductReader, other: ProductReader, notes: list[str]) -> None:
    kinds = {store.sampling, other.sampling}
    both = f"{store.path} holds {store.sampling.value}, and {other.path} holds {other.sampling.value}."
    if kinds == {Sampling.MEAN, Sampling.CLEAR_DAY}:
        notes.append(f"{both} They are alike only on cloudless days.")
    elif len(kinds) > 1:
        raise InputError(f"{both} They do not compare. Give the same product of both runs.")
    platforms = {own.path.stem.split("_")[1] for own in (store, other) if own.path.stem.startswith("overpass_")}
    if len(platforms) > 1:
        raise InputError(
            f"{store.path} and {other.path} are of satellites that pass at different times of day. "
            "Give the same product of both runs."
        )


def _scaled(cube: Cube, label: str, factor: Callable[[slice, slice], np.ndarray]) -> Cube:
    """Return a store's cube times a map. `factor` takes the store's own rows, which run from the north, and columns."""
    row_count = len(cube.lat.starts)

    def read(time: slice, rows: slice, columns: slice) -> np.ndarray:
        from_north = slice(row_count - rows.stop, row_count - rows.start)
        return cube.read(time, rows, columns) * factor(from_north, columns)[::-1].astype(np.float32)

    return replace(cube, label=label, read=read)


def _per_map_area(store: ProductReader, name: str) -> Cube:
    cube = store.cube(name)
    if not store.is_on_slope(name):
        return cube
    terrain = store.terrain
    if terrain is None:
        return store.cube(map_area.stored_companion(store, name))
    label = f"{cube.label} per map area"
    return _scaled(cube, label, lambda rows, columns: map_area.surface_ratio(terrain, rows, columns))


def _under_open_sky(store: ProductReader, name: str, theirs: Cube, notes: list[str]) -> Iterator[Pair]:
    """Yield the longwave of the cells that see next to no terrain, whose emission the other product lacks."""
    difference = f"{name} holds the terrain's emission, which {theirs.label} lacks"
    remedy = "Add dlr_flat to output.variables, and run again, to compare every cell."
    terrain = store.terrain
    if terrain is None:
        notes.append(f"{store.path}: {difference}, and {store.why_no_terrain}, so it is left out. {remedy}")
        return
    view = "sky_view" if store.surface(name) == "slope" else "sky_view_level"

    def where_open(rows: slice, columns: slice) -> np.ndarray:
        return np.where(terrain.values(view, rows, columns) >= OPEN_SKY, 1.0, np.nan)

    notes.append(f"{difference}, so only the cells with a sky view of at least {OPEN_SKY} count. {remedy}")
    cube = store.cube(name)
    yield Pair(_scaled(cube, f"{cube.label} under open sky", where_open), theirs, restricted=True)
