"""Reads what a figure of maps shows: a variable at some time, in each season, or before and after terrain.

A `time` is a year, a month, a day or an hour, or a climatology's period, such as "DJF".
"""

import logging
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pipeline.core.base.errors import InputError
from pipeline.core.base.intervals import PERIODS, SEASONS
from pipeline.core.base.period import DAY, HOUR, HOURS_PER_DAY, SECONDS_PER_DAY, SECONDS_PER_HOUR, day_of, label
from pipeline.core.base.spelling import unknown_name
from pipeline.core.definitions.variables import quantity_of
from pipeline.delivery.reader import ProductReader
from pipeline.delivery.selection import Selection

MAX_PIXELS = 2000  # the most cells along a map's side; a larger grid is thinned to every n-th cell
STEPS_AT_ONCE = 24  # the steps in one read, which bounds the memory

DEGREES_PER_HOUR = 15  # the longitude through which the Earth turns in an hour

PLAIN_MEAN = "(a mean of deviations, which exceeds the deviation of the mean)"

_log = logging.getLogger("tprad")


class MapContent(NamedTuple):
    """The maps of one figure. Their rows run from the north, and they are thinned to MAX_PIXELS."""

    layers: dict[str, np.ndarray]  # the maps, by their titles; they share one colour scale
    when: str  # what time they show, in words
    columns: int = 1  # the number of panels side by side
    difference: np.ndarray | None = None  # a last map, on a scale of its own


class _Candidate(NamedTuple):
    """Steps whose mean a map may show, and what time they are, in words."""

    steps: list[int]
    when: str


def thinned_cells(store: ProductReader) -> tuple[slice, slice]:
    """Return the evenly spaced rows and columns of a store that its maps show."""
    stride = math.ceil(max(store.grid.window.shape) / MAX_PIXELS)
    every_nth = slice(None, None, stride)
    return every_nth, every_nth


def single(store: ProductReader, name: str, time: str | None) -> MapContent:
    """Return one map of a variable: its mean over `time`, or by default the first day or step that has values."""
    values, when = _layer(store, name, time)
    return MapContent({"": values}, when)


def before_and_after_terrain(store: ProductReader, name: str, time: str | None) -> MapContent:
    """Return maps of a flux on open, level ground and with terrain, and of their difference.

    Raises InputError unless the store has both, at the same time.
    """
    flat_name = f"{quantity_of(name)}_flat"
    if flat_name not in store.variables or flat_name == name:
        raise InputError(
            f"{store.path}: before and after terrain takes dsr and dsr_flat, or dlr and dlr_flat. "
            "Add both to output.variables, and choose dsr or dlr with --variable."
        )
    after, when = _layer(store, name, time)
    before, when_flat = _layer(store, flat_name, time)
    if when_flat != when:
        raise InputError(
            f"{store.path}: {name} first has values for {when}, and {flat_name} for {when_flat}. "
            "Choose a time that both have with --time."
        )
    layers = {"open, level ground": before, "with terrain": after}
    return MapContent(layers, when, columns=3, difference=after - before)


def seasons(store: ProductReader, name: str, time: str | None) -> MapContent:
    """Return a map for each season, from a climatology or from the months within `time`.

    Raises InputError if no season has a value.
    """
    layers = {}
    when = time or ""
    if store.dims(name)[0] == "period":
        if time:
            raise InputError(
                f"{store.path} holds the seasons of its whole period, not those of {time}. "
                "Leave out --time, or choose the monthly product with --product."
            )
        for season in SEASONS:
            layers[season] = _mean(store, name, np.array([_step_of_period(season)]))
    elif store.path.stem.endswith(("monthly", "budget")):
        selection = Selection(store, [name], time, time, allow_unfinished=True)
        steps = np.arange(selection.steps.start, selection.steps.stop)
        layers = _whole_seasons(store, name, steps)
        if selection.notes:  # the steps are not exactly the time that was asked for
            when = _dates(store, steps[0], steps[-1])
        if store.is_deviation(name):
            when = f"{when} {PLAIN_MEAN}".strip()

    has_values = any(np.isfinite(values).any() for values in layers.values())
    if not has_values:
        raise InputError(
            f'{store.path} has no whole season. Add "climatology" to output.products, for a period that holds one.'
        )
    return MapContent(layers, when, columns=2)


def _whole_seasons(store: ProductReader, name: str, steps: np.ndarray) -> dict[str, np.ndarray]:
    """Return the mean of each season whose months are all among some monthly steps.

    A calendar month counts once, by its length, however many years have it.
    """
    times = store.times.part(steps)
    # A month of local days may start in the month before by UTC, but its second day does not.
    second_days = [day_of(start + DAY) for start in times.starts]
    months = np.array([day.month - 1 for day in second_days])
    year_counts = np.bincount(months)
    weights = times.lengths / year_counts[months]
    layers = {}
    for season in SEASONS:
        if set(months).issuperset(PERIODS[season]):
            in_season = np.isin(months, PERIODS[season])
            layers[season] = _mean(store, name, steps[in_season], weights[in_season])
    return layers


def _layer(store: ProductReader, name: str, time: str | None) -> tuple[np.ndarray, str]:
    """Return a variable's map and what time it shows. Raises InputError if no cell has a value then."""
    leading_axis = store.dims(name)[0]
    if leading_axis in ("lat", "azimuth"):
        if time:
            raise InputError(f"{store.path} has no time axis. Leave out --time.")
        return _terrain_layer(store, name)

    if leading_axis == "period":
        candidates = _period_candidates(store, time)
    elif time:
        candidates = [_candidate_at(store, name, time)]
    else:
        candidates = _first_candidates(store, name)
    for candidate in candidates:
        values = _mean(store, name, np.array(candidate.steps))
        if not np.isfinite(values).any():
            continue
        # Several hours are always whole days, of which an amount is shown as the daily products hold it.
        if store.is_amount_per_hour(name) and len(candidate.steps) > 1:
            return HOURS_PER_DAY * values, f"total per day, {candidate.when}"
        if store.is_deviation(name) and len(candidate.steps) > 1:
            return values, f"{candidate.when} {PLAIN_MEAN}"
        return values, candidate.when
    raise InputError(
        f"{store.path}: {name} has no complete values for {time or 'any time'}. "
        "Choose a single hour or another time with --time, "
        "or see `tprad status` for what has not been computed."
    )


def _terrain_layer(store: ProductReader, name: str) -> tuple[np.ndarray, str]:
    """Return a map of the terrain, and the words that say what it is the mean of, if anything."""
    rows, columns = thinned_cells(store)
    if store.dims(name)[0] == "azimuth":
        by_direction = store.values(name, slice(None), rows, columns)
        return by_direction.mean(axis=0), "mean of all directions"
    return store.values(name, rows, columns), ""


def _step_of_period(period: str) -> int:
    return list(PERIODS).index(period)


def _period_candidates(store: ProductReader, period: str | None) -> list[_Candidate]:
    """Return the climatology's period that was asked for. Without one, all: the year, the seasons, the months."""
    if not period:
        return [_Candidate([_step_of_period(name)], name) for name in reversed(PERIODS)]
    if period not in PERIODS:
        raise InputError(f"{store.path}: {unknown_name('period', period, PERIODS)}")
    return [_Candidate([_step_of_period(period)], period)]


def _candidate_at(store: ProductReader, name: str, time: str) -> _Candidate:
    """Return the steps that touch a time, or only the first if the variable cannot be averaged."""
    selection = Selection(store, [name], time, time, allow_unfinished=True)
    steps = list(range(selection.steps.start, selection.steps.stop))
    if len(steps) == 1:
        return _one_step(store, steps[0])
    if not store.is_measure(name):
        _log.warning(f"{name} cannot be averaged, so the map shows only the first step of {time}.")
        return _one_step(store, steps[0])

    when = f"mean of {time}"
    if selection.notes:  # the steps are not exactly the time that was asked for
        when = f"mean of {_dates(store, steps[0], steps[-1])}"
    if not store.day_offset:
        when += " UTC"
    return _Candidate(steps, when)


def _first_candidates(store: ProductReader, name: str) -> list[_Candidate]:
    """Return what to try, in turn, when no time is asked for.

    For hours that is the first day's mean, and then each of its hours, the nearest to noon first.
    For longer steps it is each step.
    """
    starts = store.times.starts
    if not _is_hourly(store):
        return [_one_step(store, step) for step in range(len(starts))]

    candidates = []
    hours = list(range(HOURS_PER_DAY))
    if store.is_measure(name):
        candidates.append(_Candidate(hours, f"mean of {day_of(starts[0])} UTC"))
    west = store.grid.bounds[0]
    noon = round(12 - west / DEGREES_PER_HOUR)  # the UTC hour of noon at the domain's western edge
    for hour in sorted(hours, key=lambda hour: abs(hour - noon)):
        candidates.append(_one_step(store, hour))
    return candidates


def _is_hourly(store: ProductReader) -> bool:
    times = store.times
    return times.stops[0] - times.starts[0] == HOUR


def _one_step(store: ProductReader, step: int) -> _Candidate:
    if not _is_hourly(store):
        return _Candidate([step], _dates(store, step, step))
    start = store.times.starts[step]
    end_hour = start % DAY // HOUR + 1
    return _Candidate([step], f"{label(start)} to {end_hour:02d}:00 UTC")


def _dates(store: ProductReader, first: int, last: int) -> str:
    """Return the dates from one step to another, by the store's own days."""
    first_minute = store.times.starts[first] + store.day_offset
    last_minute = store.times.stops[last] + store.day_offset - 1
    first_day = day_of(first_minute)
    last_day = day_of(last_minute)
    if first_day == last_day:
        return str(first_day)
    return f"{first_day} to {last_day}"


def _mean(store: ProductReader, name: str, steps: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
    """Return the mean of some steps, by default weighted by their lengths. It is NaN wherever one of them is.

    For `observation_time` it is the first step's hour of the UTC day.
    """
    rows, columns = thinned_cells(store)
    if name == "observation_time":
        seconds = store.values(name, int(steps[0]), rows, columns)
        return seconds % SECONDS_PER_DAY / SECONDS_PER_HOUR
    if len(steps) == 1:
        return store.values(name, int(steps[0]), rows, columns)

    if weights is None:
        weights = store.times.lengths[steps]
    shares = (weights / weights.sum()).astype(np.float32)
    total = np.zeros(())
    for positions in _consecutive_runs(steps):
        run = steps[positions]
        values = store.values(name, slice(run[0], run[-1] + 1), rows, columns)
        total = total + np.tensordot(shares[positions], values, axes=1)
    return total


def _consecutive_runs(steps: np.ndarray) -> Iterator[np.ndarray]:
    """Yield the positions in `steps` of each run that is one read: without a gap, and at most STEPS_AT_ONCE long."""
    positions = np.arange(len(steps))
    after_gaps = np.flatnonzero(np.diff(steps) > 1) + 1
    for stretch in np.split(positions, after_gaps):
        run_count = math.ceil(len(stretch) / STEPS_AT_ONCE)
        yield from np.array_split(stretch, run_count)
