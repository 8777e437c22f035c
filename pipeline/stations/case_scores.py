"""Scores the four cases of Li et al. (2023): against stations, as in their Table 5, and against each other."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from kernels.numerics.arrays import Float64Array
from pipeline.core.base import intervals, scores
from pipeline.core.base.errors import InputError
from pipeline.core.base.grid import Window, describe
from pipeline.core.base.intervals import Intervals
from pipeline.core.base.period import DAY, SECONDS_PER_MINUTE, midnight
from pipeline.core.settings import Config
from pipeline.delivery.reader import ProductReader
from pipeline.stations.matching import StationMatcher
from pipeline.stations.observations import Observations
from pipeline.stations.time_scales import LEAST_OVERPASS_DAYS

SCALES = ("instantaneous", "dekadal", "monthly")
SCORES = ["n", "mean_reference", "rmse", "bias", "mae", "r"]  # the last four in the paper's order
PAIR_COLUMNS = ["case", "station", "platform", "scale", "time", "measured", "product"]
TILE = 384  # the cells along each side of what is read at a time
MAP_SIDE = 600  # the most cells along a side of the maps


class Case(NamedTuple):
    """One column of Table 5."""

    number: int
    terrain: bool
    multiple_scattering: bool

    def labels(self) -> dict[str, object]:
        """Return the cells that name it in a row of a table."""
        words = {True: "on", False: "off"}
        return {
            "case": self.number,
            "terrain": words[self.terrain],
            "multiple_scattering": words[self.multiple_scattering],
        }


CASES = (
    Case(1, terrain=False, multiple_scattering=False),
    Case(2, terrain=True, multiple_scattering=False),
    Case(3, terrain=False, multiple_scattering=True),
    Case(4, terrain=True, multiple_scattering=True),
)
FULL_MODEL = CASES[-1]


def require_some_overlap(records: Sequence[Observations], config: Config) -> None:
    """Raise InputError if no station lies in the domain and has rows in the period, so that no run is wasted."""
    grid = config.domain.grid
    west, south, east, north = grid.bounds
    period = config.period
    start = SECONDS_PER_MINUTE * midnight(period.start)
    stop = SECONDS_PER_MINUTE * (midnight(period.end) + DAY) if period.end else np.inf
    for observations in records:
        lat, lon, _ = observations.record.site
        is_inside = south <= lat <= north and west <= grid.wrap(np.array(lon)) <= east
        seconds = observations.record.centres
        if is_inside and np.any((seconds >= start) & (seconds <= stop)):
            return
    raise InputError(
        f"{config.file}: no station, {records[0].record.origin} included, lies in the domain ({describe(grid.bounds)}) "
        "and has rows in the period. Correct the stations' places, domain.bounds or the period."
    )


def station_pairs(case: Case, stores: Sequence[ProductReader], records: Sequence[Observations]) -> pd.DataFrame:
    """Return a case's pairs with the stations at every scale, in PAIR_COLUMNS. Each platform is a series of its own.

    Raises InputError if there is none.
    """
    parts = []
    for store in stores:
        matcher = StationMatcher(store, config=None)
        platform = store.path.stem.removeprefix("overpass_")
        for observations in records:
            parts += [pairs.assign(platform=platform) for pairs in matcher.pairs(observations) if len(pairs)]
    if not parts:
        raise InputError(
            f"No station, {records[0].record.origin} included, has a shortwave measurement at an overpass that saw its "
            "cell. Check the stations' clocks and the granules, or leave the stations out."
        )
    return pd.concat(parts, ignore_index=True).assign(case=case.number)[PAIR_COLUMNS]


def against_stations(pairs: pd.DataFrame) -> pd.DataFrame:
    """Return the scores of each scale and case, from the results of `station_pairs`."""
    sums = {}
    for scale in SCALES:
        for case in CASES:
            chosen = pairs[(pairs["scale"] == scale) & (pairs["case"] == case.number)]
            sums[scale, case] = scores.sums(chosen["product"].to_numpy(), chosen["measured"].to_numpy())
    return _table(sums)


def by_station(pairs: pd.DataFrame) -> pd.DataFrame:
    """Return what `against_stations` does for each station by itself, with its name in a first column."""
    tables = {name: against_stations(own) for name, own in pairs.groupby("station", sort=False)}
    return pd.concat(tables, names=["station"]).reset_index("station").reset_index(drop=True)


def _table(sums: Mapping[tuple[str, Case], Float64Array]) -> pd.DataFrame:
    """Return a row of scores for each scale and case that has pairs."""
    rows = []
    for (scale, case), totals in sums.items():
        statistics = scores.from_sums(totals)
        rows.append({"scale": scale, **case.labels(), **{name: statistics[name] for name in SCORES}})
    table = pd.DataFrame(rows)
    return table[table["n"] > 0].reset_index(drop=True)


class OverTheDomain:
    """Each case's `dsr` against that of the full model, in every cell. It reads a month of one tile at a time.

    table : the scores of each scale and case
    """

    def __init__(self, stores: Mapping[Case, Sequence[ProductReader]]) -> None:
        """`stores` has each case's store of each platform."""
        first_store = stores[FULL_MODEL][0]
        self.grid = first_store.grid
        rows, columns = self.grid.window.shape
        self._stride = -(-max(rows, columns) // MAP_SIDE)
        map_shape = (len(range(0, rows, self._stride)), len(range(0, columns, self._stride)))
        self._map_totals = {case: np.zeros(map_shape) for case in CASES}
        self._map_counts = {case: np.zeros(map_shape, int) for case in CASES}
        self._sums: dict[tuple[str, Case], Float64Array] = defaultdict(lambda: np.zeros(scores.SCORE_SUM_COUNT))

        for platform in range(len(stores[FULL_MODEL])):
            of_platform = {case: stores[case][platform] for case in CASES}
            for steps in _months_of(of_platform[FULL_MODEL].times):
                for tile in self.grid.window.tiles(TILE):
                    self._add(of_platform, steps, tile)
        self.table = _table({(scale, case): self._sums[scale, case] for scale in SCALES for case in CASES})

    def mean_map(self, case: Case) -> Float64Array:
        """Return a case's mean over all overpasses [W m-2], in evenly spaced cells whose rows run from the south."""
        with np.errstate(invalid="ignore"):
            return np.flipud(self._map_totals[case] / self._map_counts[case])

    def _add(self, stores: Mapping[Case, ProductReader], steps: slice, tile: Window) -> None:
        days = stores[FULL_MODEL].times.part(steps)
        full_model = stores[FULL_MODEL].values("dsr", steps, *tile.slices)
        if np.isnan(full_model).all():
            return
        reference = _by_scale(full_model, days)
        for case, store in stores.items():
            values = store.values("dsr", steps, *tile.slices)
            self._add_to_map(case, values, tile)
            for scale, estimate in _by_scale(values, days).items():
                self._sums[scale, case] += scores.sums(estimate, reference[scale])

    def _add_to_map(self, case: Case, values: np.ndarray, tile: Window) -> None:
        stride = self._stride
        sampled = values[:, -tile.top % stride :: stride, -tile.left % stride :: stride]
        top = len(range(0, tile.top, stride))
        left = len(range(0, tile.left, stride))
        _, rows, columns = sampled.shape
        on_map = (slice(top, top + rows), slice(left, left + columns))
        self._map_totals[case][on_map] += np.nansum(sampled, axis=0)
        self._map_counts[case][on_map] += np.isfinite(sampled).sum(axis=0)


def _months_of(days: Intervals) -> Iterator[slice]:
    """Yield the steps of each calendar month."""
    months = intervals.calendar("monthly", int(days.starts[0]), int(days.stops[-1]))
    for start, stop in zip(months.starts, months.stops, strict=True):
        yield days.touching(start, stop)


def _by_scale(values: np.ndarray, days: Intervals) -> dict[str, np.ndarray]:
    """Return the overpasses of some days as they are, and their means over dekads and months."""
    instantaneous, *longer_scales = SCALES
    by_scale = {instantaneous: values}
    for scale in longer_scales:
        periods = intervals.calendar(scale, int(days.starts[0]), int(days.stops[-1]))
        by_scale[scale] = intervals.mean(values, days, periods, LEAST_OVERPASS_DAYS)
    return by_scale
