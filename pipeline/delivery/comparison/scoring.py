"""Scores one variable against its counterpart, on the coarser grid and at the coarser time step of the two."""

from collections import defaultdict

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pipeline.core.base import intervals, scores
from pipeline.core.base.errors import InputError
from pipeline.core.base.grid import Window
from pipeline.core.base.intervals import Cube, Intervals
from pipeline.core.base.period import DAY, HOUR, Span
from pipeline.core.base.scores import SCORE_SUM_COUNT
from pipeline.delivery.comparison import alignment
from pipeline.delivery.reports import charts
from pipeline.delivery.reports.page import PageSection

# A tile here is the square of cells that is read at once, for a month. It need not be a tile of the store.
FINE_TILE_SIDE = 360  # its side, in cells of the finer grid
LARGEST_TILE_SIDE = 120  # its longest side, in cells of the coarser grid
SIDE_DIVISOR_FOR_YEARS = 4  # a year is read at once, so its tile is smaller than a month's
SHORTEST_DEKAD = 8 * DAY  # minutes, from 21 to 28 February


PairedValues = NDArray[np.float64]
"""Values as (time, side, lat, lon), where side 0 is ours and side 1 theirs. If one is NaN, so is the other."""


class NothingSharedError(InputError):
    """The two products have values in no common cell and interval."""


class Comparison:
    """The scores of our cube against theirs, which is the reference.

    `table` has a row for each time scale and season, those of all seasons together first. The work
    goes through one month and one tile at a time, so its memory does not grow with the period.
    With `is_amount_per_day`, steps shorter than a day are scored by their own totals.
    The `prefixes` go before the two cubes' labels, to tell them apart.
    Raises NothingSharedError if no value can be paired.
    """

    def __init__(
        self,
        ours: Cube,
        theirs: Cube,
        is_amount_per_day: bool = False,
        unit: str = "W m-2",
        prefixes: tuple[str, str] = ("", ""),
    ) -> None:
        our_prefix, their_prefix = prefixes
        self._our_title = our_prefix + ours.label
        self._their_title = their_prefix + theirs.label
        self._unit = unit
        self._is_amount_per_day = is_amount_per_day
        ours, theirs = alignment.on_common_clock(ours, theirs)
        self._ours = ours
        self._theirs = theirs
        times = alignment.shared_intervals(ours.times, theirs.times)
        self._lat = alignment.shared_intervals(ours.lat, theirs.lat)
        self._lon = alignment.shared_intervals(ours.lon, theirs.lon)
        self._cells = Window(0, 0, len(self._lat.starts), len(self._lon.starts))

        # The `scores.sums` of each time scale and season.
        self._score_sums: dict[tuple[str, str], np.ndarray] = defaultdict(lambda: np.zeros(SCORE_SUM_COUNT))
        # Our and their sums over time, and the count of pairs, in each cell.
        self._cell_sums = np.zeros((2, *self._cells.shape))
        self._cell_counts = np.zeros(self._cells.shape)
        # The same over the cells, by the start of each day, or of each longer interval if there are no days.
        self._course_sums: dict[int, np.ndarray] = defaultdict(lambda: np.zeros(2))
        self._course_counts: dict[int, int] = defaultdict(int)

        if len(times.starts) and self._cells.size:
            self._add_all(times)
        if not self._cell_counts.any():
            raise NothingSharedError(
                f"{ours.label} and {theirs.label} share no whole cell and interval. "
                "Check their areas and periods, and `tprad status`; "
                "the domain must hold at least one cell of the coarser grid."
            )
        self.table = self._score_table()

    def _add_all(self, times: Intervals) -> None:
        """Add up the pairs of every month and tile. If the steps are years, a year takes the place of a month."""
        longest_scale = _calendar_scales(times.lengths.max())[-1]
        side = self._tile_side()
        if longest_scale == "annual":
            side = max(side // SIDE_DIVISOR_FOR_YEARS, 1)
        tiles = self._cells.tiles(side)
        months = intervals.calendar(longest_scale, int(times.starts[0]), int(times.stops[-1]))
        for start, stop in zip(months.starts, months.stops, strict=True):
            month_times = times.part(times.touching(start, stop))
            if not len(month_times.starts):
                continue
            for tile in tiles:
                self._add_month(Span(start, stop), month_times, tile)

    def _tile_side(self) -> int:
        """Return the side of a tile, in cells of the coarser grid."""
        fine_height = min(self._ours.lat.lengths[0], self._theirs.lat.lengths[0])
        fine_per_coarse = self._lat.lengths[0] / fine_height
        return int(np.clip(FINE_TILE_SIDE / fine_per_coarse, 1, LARGEST_TILE_SIDE))

    def _add_month(self, month: Span, times: Intervals, tile: Window) -> None:
        """Add the pairs of one tile, at the `times` that touch a month, to all the sums."""
        pairs = self._read_pairs(times, tile)
        # A step that lies across two months counts as a step in the first, and in the means of both.
        starts_in_month = (times.starts >= month.start) & (times.starts < month.stop)
        month_pairs = pairs[starts_in_month]
        self._add_to_cells(month_pairs, tile)

        season = str(intervals.seasons(np.array([month.start]))[0])
        step_length = times.lengths.max()
        if step_length < DAY:
            if self._is_amount_per_day:
                month_pairs = month_pairs * (step_length / DAY)
            self._add_to_scores(month_pairs, _name_of_step(step_length), season)
        scales = _calendar_scales(step_length)
        for scale in scales:
            calendar = intervals.calendar(scale, month.start, month.stop)
            means = intervals.mean(pairs, times, calendar)
            self._add_to_scores(means, scale, season)
            if scale == scales[0]:
                self._add_to_course(means, calendar)

    def _read_pairs(self, times: Intervals, tile: Window) -> PairedValues:
        rows, columns = tile.slices
        lat = self._lat.part(rows)
        lon = self._lon.part(columns)
        ours = alignment.means_onto(self._ours, times, lat, lon)
        theirs = alignment.means_onto(self._theirs, times, lat, lon)
        is_unpaired = np.isnan(ours) | np.isnan(theirs)
        ours[is_unpaired] = np.nan
        theirs[is_unpaired] = np.nan
        return np.stack([ours, theirs], axis=1)

    def _add_to_cells(self, pairs: PairedValues, tile: Window) -> None:
        rows, columns = tile.slices
        is_paired = np.isfinite(pairs[:, 0])
        self._cell_sums[:, rows, columns] += np.nansum(pairs, axis=0)
        self._cell_counts[rows, columns] += is_paired.sum(axis=0)

    def _add_to_scores(self, pairs: PairedValues, scale: str, season: str) -> None:
        sums = scores.sums(pairs[:, 0], pairs[:, 1])
        self._score_sums[scale, "all"] += sums
        if scale != "annual":
            self._score_sums[scale, season] += sums

    def _add_to_course(self, pairs: PairedValues, times: Intervals) -> None:
        for start, both_maps in zip(times.starts, pairs, strict=True):
            self._course_sums[start] += np.nansum(both_maps, axis=(1, 2))
            self._course_counts[start] += np.isfinite(both_maps[0]).sum()

    def _score_table(self) -> pd.DataFrame:
        """Return the scores of each time scale and season that has pairs."""
        of_all_seasons = []
        of_one_season = []
        for (scale, season), sums in self._score_sums.items():
            row = {
                "variable": self._ours.label,
                "reference": self._their_title,
                "scale": scale,
                "season": season,
                **scores.from_sums(sums),
            }
            if season == "all":
                of_all_seasons.append(row)
            else:
                of_one_season.append(row)
        table = pd.DataFrame(of_all_seasons + of_one_season)
        return table.query("n > 0")

    def section(self) -> PageSection:
        """Return the report's section: the scores, maps and a scatter plot of the cells' means, and a time series."""
        with np.errstate(invalid="ignore"):
            our_map, their_map = self._cell_sums / self._cell_counts
        maps = {
            f"product\n{self._our_title}": our_map,
            f"reference\n{self._their_title}": their_map,
            "product minus reference": our_map - their_map,
        }
        lat = self._lat
        lon = self._lon
        extent = (lon.starts[0], lon.stops[-1], lat.starts[0], lat.stops[-1])
        cell_means = {"each cell's mean": (their_map.ravel(), our_map.ravel())}
        figures = [
            charts.fields(maps, extent, self._unit),
            charts.scatter(cell_means, "reference", "product", unit=self._unit),
        ]
        course = self._course([f"product: {self._our_title}", f"reference: {self._their_title}"])
        if len(course.dropna()) > 1:
            figures.append(charts.lines({"mean of the shared cells": course}, self._unit))

        heading = f"{self._our_title} against {self._their_title}"
        cell_count = np.isfinite(our_map).sum()
        text = f"{cell_count:,} cell(s) of {lat.lengths[0]:.4g} by {lon.lengths[0]:.4g} degrees."
        table = self.table.drop(columns=["variable", "reference"])
        return PageSection(heading, text, table, figures)

    def _course(self, titles: list[str]) -> pd.DataFrame:
        """Return the time series of our and their mean over the paired cells, as two columns with these titles."""
        means = {}
        with np.errstate(invalid="ignore"):
            for start, sums in self._course_sums.items():
                time = np.datetime64(int(start), "m")
                means[time] = sums / self._course_counts[start]
        return pd.DataFrame(means, index=titles).T


def _name_of_step(minutes: float) -> str:
    """Return the name of a time scale shorter than a day, such as "hourly" or "3-hourly"."""
    if minutes == HOUR:
        return "hourly"
    return f"{minutes / HOUR:g}-hourly"


def _calendar_scales(step_length: float) -> list[str]:
    """Return the scales of the calendar that steps of some minutes are averaged to, the finest first."""
    if step_length <= DAY:
        return ["daily", "dekadal", "monthly"]
    if step_length <= SHORTEST_DEKAD:
        return ["dekadal", "monthly"]
    if step_length < intervals.SHORTEST_YEAR:
        return ["monthly"]
    return ["annual"]
