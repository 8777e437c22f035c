"""The mean of each calendar month, of each season and of the year, over all of a monthly store."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from kernels.loops import flags
from kernels.loops.flags import FlagSet
from kernels.loops.tile import FILL
from kernels.loops.variable import Packing
from pipeline.core.base.grid import Window
from pipeline.core.base.hashes import fingerprint
from pipeline.core.base.intervals import MONTHS, PERIODS, Intervals
from pipeline.core.base.period import DAY, HOURS_PER_DAY, Span, day_of
from pipeline.core.definitions.uncertainty import CORRELATIONS
from pipeline.core.store.store import Store
from pipeline.core.store.template import Array, Axis, Coordinate, Template
from pipeline.engine.layout import ProductLayout
from pipeline.engine.product import ProductStage, counts
from pipeline.engine.stage import Layers, Stage, UnitOutput
from pipeline.means import doubts
from pipeline.means.accumulator import OWN_FLAGS, count_name
from pipeline.means.means import Averaging
from pipeline.radiation import passed_through

WHOLE_UNITS = Packing(step=1)  # the means are taken of packed values, and need only be rounded


class Climatology(Averaging):
    """The stage that averages a monthly store over its years.

    It has one block, which is all the time of that store, and an axis of PERIODS in place of time. A period is here
    a calendar month, a season or the year, and not the period of the run.
    """

    spans_all_time = True

    def __init__(self, layout: ProductLayout, monthly: ProductStage) -> None:
        super().__init__(layout, layout.request.stores[0], None, monthly)
        self._monthly = monthly
        self.instants = monthly.instants
        self.has_shares = self._keeps_shares(monthly)
        self.title = self.titled("Climatology of surface radiation")
        self.blocks = [layout.axis]
        self.bytes_per_cell_day = len(PERIODS) * self.bytes_per_mean / layout.axis.days
        self._first_day = day_of(layout.axis.start)
        self._last_day = day_of(layout.axis.stop - DAY)

    @property
    def extra_flags(self) -> tuple[FlagSet, ...]:
        return self._monthly.extra_flags

    def arrays(self, dims: tuple[str, ...]) -> dict[str, Array]:
        return passed_through.with_wind_height(super().arrays(dims), self._monthly)

    @functools.cached_property
    def template(self) -> Template:
        places = self.layout.places
        axes = places.axes(self.layout.tile)
        axes["period"] = Axis(size=len(PERIODS), shard=len(PERIODS), chunk=1)

        names = np.array(list(PERIODS), np.dtypes.StringDType())
        meaning = {"long_name": f"month, season or year, from {self._first_day} to {self._last_day}"}
        coordinates = places.coordinates()
        coordinates["period"] = Coordinate(("period",), names, meaning)
        arrays = places.tied(self.arrays(("period", *self.dims)))
        return Template(axes, arrays, self.layout.request.settings, coordinates)

    def attrs(self) -> dict[str, Any]:
        attrs = super().attrs()
        del attrs["coordinates"]  # this attribute names the time bounds, which a climatology lacks
        attrs["time_coverage_start"] = str(self._first_day)
        attrs["time_coverage_end"] = str(self._last_day)
        return attrs

    def block_folder(self, block: Span) -> str:
        return ""

    def begin(self, block: Span) -> None:
        """Record no inputs, since they are those of the monthly store."""

    def upstream_blocks(self, block: Span) -> list[tuple[Stage, Span]]:
        return [(self._monthly, month) for month in self._monthly.covering(block)]

    def _fingerprint(self, block: Span) -> str:
        return fingerprint(self.layout.request.settings, self.upstream_fingerprints(block))

    def input_warnings(self) -> list[str]:
        return super().input_warnings() + self.unfinished_warnings(self._monthly, self.layout.axis)

    def work(self, block: Span, tile: Window) -> Callable[[], UnitOutput]:
        inputs = ClimatologyInputs.of(self, self._monthly, block)
        return functools.partial(_average, inputs, tile)


@dataclass(frozen=True)
class ClimatologyInputs:
    """What a unit takes to its worker."""

    store: Store  # the store of the monthly means
    months: Intervals  # those of its steps that are averaged
    first_step: int  # the place of the first of them on its time axis
    variables: list[str]
    unfinished: dict[str, set[int]]  # by variable, the calendar months that get no mean
    extra_flags: tuple[FlagSet, ...]
    unpacked: tuple[str, ...]  # the variables that have no packing
    has_shares: bool  # whether the arrays of `doubts` are written
    months_have_shares: bool

    @classmethod
    def of(cls, stage: Averaging, monthly: ProductStage, span: Span) -> Self:
        """Return what a stage needs in order to average the months that a span touches."""
        steps = monthly.place(span)
        months = monthly.layout.times.part(steps)
        cut_short = (months.starts < span.start) | (months.stops > span.stop)
        # Where the monthly store goes on beyond the span, such a month has a mean, but not of the span's days.
        beyond_span = set() if span == monthly.layout.axis else set(map(_calendar_month, months.starts[cut_short]))

        variables = stage.layout.variables
        never_computed = monthly.unfinished(span)
        unfinished = {}
        for name in variables:
            unfinished[name] = beyond_span | {_calendar_month(part.start) for part in never_computed.get(name, ())}
        return cls(
            store=monthly.readable_during(span),
            months=months,
            first_step=steps.start,
            variables=variables,
            unfinished=unfinished,
            extra_flags=stage.extra_flags,
            unpacked=tuple(name for name in variables if not stage.layout.request.table[name].packing),
            has_shares=stage.has_shares,
            months_have_shares=doubts.DOUBTFUL in monthly.template.arrays,
        )

    def layer(self, name: str, step: int, tile: Window) -> np.ndarray:
        """Return an array in one of `months`, as it is stored."""
        stored_step = self.first_step + step
        return self.store.read(name, slice(stored_step, stored_step + 1), *tile.slices)[0]


def _calendar_month(minutes: int) -> int:
    """Return the month of a time, from 0 for January."""
    return day_of(minutes).month - 1


def _average(inputs: ClimatologyInputs, tile: Window) -> UnitOutput:
    layers = layers_of_periods(inputs, tile)
    return layers, counts(layers["quality"])


def layers_of_periods(inputs: ClimatologyInputs, tile: Window) -> Layers:
    """Return the means, counts and flags of every period on one tile."""
    raised, is_computed = _flags_of_periods(inputs, "quality", np.dtype(np.uint32), tile)
    quality = raised & ~OWN_FLAGS

    layers: Layers = {}
    has_any_mean = np.zeros(quality.shape, bool)
    for name in inputs.variables:
        means, samples = _means_of_periods(inputs, name, tile)
        layers[name] = means.astype(np.float32) if name in inputs.unpacked else WHOLE_UNITS.pack(means)
        layers[count_name(name)] = samples
        quality[np.isnan(means)] |= flags.MISSING | flags.INCOMPLETE
        has_any_mean |= ~np.isnan(means)
    layers["quality"] = np.where(is_computed, quality, np.uint32(flags.NOT_COMPUTED))

    for flag_set in inputs.extra_flags:
        name = flag_set.array_name
        layers[name], _ = _flags_of_periods(inputs, name, np.dtype(flag_set.dtype), tile)
    if inputs.has_shares:
        for name in doubts.NAMES:
            shares = _shares_of_periods(inputs, name, tile) if inputs.months_have_shares else np.nan
            layers[name] = doubts.packed(np.where(has_any_mean, shares, np.nan))
    return layers


def _flags_of_periods(
    inputs: ClimatologyInputs, name: str, dtype: np.dtype, tile: Window
) -> tuple[np.ndarray, np.ndarray]:
    """Return the flags that any month of each period has, and, for `quality`, the cells that were ever computed."""
    by_month = np.zeros((len(MONTHS), *tile.shape), dtype)
    is_computed = np.zeros(tile.shape, bool)
    for step, start in enumerate(inputs.months.starts):
        layer = inputs.layer(name, step, tile)
        by_month[_calendar_month(start)] |= layer
        is_computed |= layer & flags.NOT_COMPUTED == 0
    by_period = [np.bitwise_or.reduce(by_month[list(months)]) for months in PERIODS.values()]
    return np.stack(by_period), is_computed


def _means_of_periods(inputs: ClimatologyInputs, name: str, tile: Window) -> tuple[np.ndarray, np.ndarray]:
    """Return one variable's mean in packed units, and its count of samples, for every period.

    A season weights the climatologies of its months by their lengths, so an extra January does not tilt it.
    A standard deviation is taken back to the mean of its hours', averaged, and brought to that of the period's mean.
    """
    shape = (len(MONTHS), *tile.shape)
    total = np.zeros(shape)  # the sum of each month's value times its days
    days = np.zeros(shape)
    years = np.zeros(shape)
    samples = np.zeros(shape)
    lengths = inputs.months.lengths // DAY
    correlation = CORRELATIONS.get(name)
    for step, start in enumerate(inputs.months.starts):
        month = _calendar_month(start)
        values = inputs.layer(name, step, tile)
        is_valid = ~np.isnan(values) if name in inputs.unpacked else values != FILL
        count = inputs.layer(count_name(name), step, tile)
        if correlation:
            values = values / correlation.remaining(count / HOURS_PER_DAY)
        total[month] += np.where(is_valid, lengths[step] * values.astype(float), 0)
        days[month] += is_valid * lengths[step]
        years[month] += is_valid
        samples[month] += is_valid * count
    for month in inputs.unfinished.get(name, ()):
        total[month] = np.nan

    with np.errstate(invalid="ignore"):
        total_in_a_year = total / years
        days_in_a_year = days / years
        means = _sum_over_periods(total_in_a_year) / _sum_over_periods(days_in_a_year)
        if correlation:
            means *= correlation.remaining(_equivalent_days(days_in_a_year, samples / HOURS_PER_DAY))
    return means, _sum_over_periods(samples).astype(np.uint32)


def _shares_of_periods(inputs: ClimatologyInputs, name: str, tile: Window) -> np.ndarray:
    """Return one of the shares of `doubts` for every period, in stored units. Months count as they do in the means."""
    total = np.zeros((len(MONTHS), *tile.shape))
    days = np.zeros_like(total)
    years = np.zeros_like(total)
    for step, (start, length) in enumerate(zip(inputs.months.starts, inputs.months.lengths // DAY, strict=True)):
        month = _calendar_month(start)
        shares = inputs.layer(name, step, tile)
        is_valid = shares != FILL
        total[month] += is_valid * length * shares
        days[month] += is_valid * length
        years[month] += is_valid
    with np.errstate(invalid="ignore"):
        return _sum_over_periods(total / years) / _sum_over_periods(days / years)


def _equivalent_days(weights: np.ndarray, days: np.ndarray) -> np.ndarray:
    """Return, for each period, how many days of equal weight would average out as much as its months' days do."""
    return _sum_over_periods(weights) ** 2 / _sum_over_periods(weights**2 / days)


def _sum_over_periods(by_month: np.ndarray) -> np.ndarray:
    return np.stack([by_month[list(months)].sum(axis=0) for months in PERIODS.values()])
