"""Reads what a figure of maps shows: a variable at some time, or before and after terrain.

A `time` is a year, a month, a day or an hour, or a climatology's period, such as "DJF". With an `end`, it is the first
of a longer period.
"""

import logging
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from pipeline.core.base.errors import InputError
from pipeline.core.base.intervals import PERIODS
from pipeline.core.base.period import DAY, HOUR, HOURS_PER_DAY, SECONDS_PER_DAY, SECONDS_PER_HOUR, day_of, label
from pipeline.core.base.spelling import unknown_name
from pipeline.core.definitions.variables import quantity_of
from pipeline.delivery.reader import ProductReader, Sampling
from pipeline.delivery.reports import season_years, wording
from pipeline.delivery.selection import Selection

MAX_PIXELS = 2000  # the most cells along a map's side; a larger grid is thinned to every n-th cell
STEPS_AT_ONCE = 24  # the steps in one read, which bounds the memory
MAX_UNASKED_VALUES = 2_000_000_000  # the most values of a variable that are averaged if no period is asked for

DEGREES_PER_HOUR = 15  # the longitude through which the Earth turns in an hour

TOTAL_PER_DAY = "total per day"  # how the time begins of a map that turns hourly amounts into daily ones
PLAIN_MEAN = "(a mean of deviations, which exceeds the deviation of the mean)"

_log = logging.getLogger("tprad")


@dataclass(frozen=True)
class MapContent:
    """The maps of one figure. Their rows run from the north, and they are thinned to MAX_PIXELS."""

    layers: dict[str, np.ndarray]  # the maps, by their names; they share one colour scale
    when: str  # what time they show, in words
    titles: dict[str, str] = field(default_factory=dict)  # for those layers whose title is more than their name
    remarks: tuple[str, ...] = ()  # what else the figure's title says
    difference: np.ndarray | None = None  # a last map, on a scale of its own
    classes: dict[float, str] = field(default_factory=dict)  # the names of the values, if they are classes
    share_label: str = ""  # what the values are a share of, if they are percentages and not the variable itself


class _Candidate(NamedTuple):
    """Steps whose mean a map may show, and what time they are, in words."""

    steps: list[int]
    when: str


def thinned_cells(store: ProductReader) -> tuple[slice, slice]:
    """Return the evenly spaced rows and columns of a store that its maps show."""
    stride = math.ceil(max(store.grid.window.shape) / MAX_PIXELS)
    every_nth = slice(None, None, stride)
    return every_nth, every_nth


def single(store: ProductReader, name: str, time: str | None, end: str | None = None) -> MapContent:
    """Return one map of a variable: its mean over `time`, or by default the first day or step that has values."""
    values, when = _layer(store, name, time, end)
    return MapContent(
        {"": values}, when, remarks=remarks_on_years(store, when), classes=wording.class_names(store, name)
    )


def flat_name_of(name: str) -> str:
    """Return the name of a flux's companion on open, level ground."""
    return f"{quantity_of(name)}_flat"


def before_and_after_terrain(store: ProductReader, name: str, time: str | None, end: str | None = None) -> MapContent:
    """Return maps of a flux on open, level ground and with terrain, and of their difference.

    Without a time, they are means of the store's whole period if that is complete. Raises InputError unless the store
    has both fluxes, at the same time.
    """
    flat_name = flat_name_of(name)
    if flat_name not in store.variables or flat_name == name:
        raise InputError(
            f"{store.path}: before and after terrain takes dsr and dsr_flat, or dlr and dlr_flat. "
            "Add both to output.variables, and choose dsr or dlr with --variable."
        )
    preferred = [] if time else _whole_period(store, name)
    after, when = _layer(store, name, time, end, preferred)
    before, when_flat = _layer(store, flat_name, time, end, preferred)
    if when_flat != when:
        raise InputError(
            f"{store.path}: {name} first has values for {when}, and {flat_name} for {when_flat}. "
            "Choose a time that both have with --time."
        )
    if preferred and when != preferred[0].when:
        _log.warning(f"{store.path} is not complete, so the maps show only {when}. Choose with --start and --end.")
    layers = {"open, level ground": before, "with terrain": after}
    titles = {"open, level ground": f"open, level ground: {flat_name}", "with terrain": f"with terrain: {name}"}
    return MapContent(layers, when, titles, remarks_on_years(store, when), difference=after - before)


def _whole_period(store: ProductReader, name: str) -> list[_Candidate]:
    """Return a store's whole steps as one candidate, or none if they are single overpasses or too many to read."""
    if store.dims(name)[0] != "time" or store.sampling is Sampling.OVERPASS:
        return []
    steps = range(len(store.times.starts))[store.whole_steps]
    if len(steps) <= 1:
        return []
    if len(steps) * store.window.size > MAX_UNASKED_VALUES:
        _log.warning(
            f"{store.path} is too large to be averaged unasked, so the maps show only its beginning. "
            "Choose a period with --start and --end, and for speed the monthly product with --product."
        )
        return []
    when = _with_clock(store, wording.dates(store, steps[0], steps[-1]))
    return [_Candidate(list(steps), f"mean of {when}")]


def remarks_on_years(store: ProductReader, when: str) -> tuple[str, ...]:
    """Return the remark that says which months a climatology's period is made of, or none for another time."""
    if when not in PERIODS:
        return ()
    return (season_years.in_words(season_years.of_climatology(store), when),)


def _layer(
    store: ProductReader, name: str, time: str | None, end: str | None, preferred: Sequence[_Candidate] = ()
) -> tuple[np.ndarray, str]:
    """Return a variable's map and what time it shows. Raises InputError if no cell has a value then.

    `preferred` is tried first if no time is asked for.
    """
    leading_axis = store.dims(name)[0]
    if leading_axis in ("lat", "azimuth"):
        require_no_time(store, time)
        return _terrain_layer(store, name)

    if leading_axis == "period":
        candidates = _period_candidates(store, time)
    elif time:
        candidates = [_candidate_at(store, name, time, end)]
    else:
        candidates = [*preferred, *_first_candidates(store, name)]
    for candidate in candidates:
        values = mean(store, name, np.array(candidate.steps))
        if not np.isfinite(values).any():
            continue
        # An amount is shown as the daily products hold it, unless the hours are no whole days.
        if store.is_amount_per_hour(name) and len(candidate.steps) % HOURS_PER_DAY and len(candidate.steps) > 1:
            return len(candidate.steps) * values, candidate.when.replace("mean of", "total of")
        if store.is_amount_per_hour(name) and len(candidate.steps) > 1:
            return HOURS_PER_DAY * values, f"{TOTAL_PER_DAY}, {candidate.when}"
        if store.is_deviation(name) and len(candidate.steps) > 1:
            return values, f"{candidate.when} {PLAIN_MEAN}"
        return values, candidate.when
    raise InputError(
        f"{store.path}: {name} has no complete values for {time or 'any time'}. "
        "Choose a single hour or another time with --time, "
        "or see `tprad status` for what has not been computed."
    )


def require_no_time(store: ProductReader, time: str | None) -> None:
    """Raise InputError if a time is asked of a store that has none."""
    if time:
        raise InputError(f"{store.path} has no time axis. Leave out --time.")


def _terrain_layer(store: ProductReader, name: str) -> tuple[np.ndarray, str]:
    """Return a map of the terrain, and the words that say what it is the mean of, if anything."""
    rows, columns = thinned_cells(store)
    if store.dims(name)[0] == "azimuth":
        by_direction = store.values(name, slice(None), rows, columns)
        return by_direction.mean(axis=0), "mean of all directions"
    return store.values(name, rows, columns), ""


def step_of_period(store: ProductReader, period: str) -> int:
    """Return the place of a period on a climatology's axis. Raises InputError if it has no such period."""
    if period not in PERIODS:
        raise InputError(f"{store.path}: {unknown_name('period', period, PERIODS)}")
    return list(PERIODS).index(period)


def _period_candidates(store: ProductReader, period: str | None) -> list[_Candidate]:
    """Return the climatology's period that was asked for. Without one, all: the year, the seasons, the months."""
    periods = [period] if period else reversed(PERIODS)
    return [_Candidate([step_of_period(store, name)], name) for name in periods]


def steps_during(store: ProductReader, time: str, end: str | None) -> tuple[list[int], str]:
    """Return the steps that touch a time or a period, and what time they are, in words."""
    selection = Selection(store, [], time, end or time, allow_unfinished=True)
    selection.keep_whole_steps()
    steps = list(range(selection.steps.start, selection.steps.stop))
    if len(steps) == 1:
        return steps, _one_step(store, steps[0]).when
    is_as_asked = not end and not selection.notes
    when = time if is_as_asked else wording.dates(store, steps[0], steps[-1])
    return steps, _with_clock(store, when)


def _with_clock(store: ProductReader, when: str) -> str:
    return when if store.day_offset else f"{when} UTC"


def _candidate_at(store: ProductReader, name: str, time: str, end: str | None) -> _Candidate:
    """Return the steps that touch a time, or only the first if the variable cannot be averaged."""
    steps, when = steps_during(store, time, end)
    if len(steps) == 1:
        return _Candidate(steps, when)
    if not store.is_measure(name):
        _log.warning(f"{name} cannot be averaged, so the map shows only the first step of {when}.")
        return _one_step(store, steps[0])
    return _Candidate(steps, f"mean of {when}")


def _first_candidates(store: ProductReader, name: str) -> list[_Candidate]:
    """Return what to try, in turn, when no time is asked for.

    For hours that is the first day's mean, and then each of its hours, the nearest to noon first.
    For longer steps it is each step.
    """
    starts = store.times.starts
    if not _is_hourly(store):
        return [_one_step(store, step) for step in whole_steps_first(store)]

    candidates = []
    hours = list(range(HOURS_PER_DAY))
    if store.is_measure(name):
        candidates.append(_Candidate(hours, f"mean of {day_of(starts[0])} UTC"))
    west = store.grid.bounds[0]
    noon = round(12 - west / DEGREES_PER_HOUR)  # the UTC hour of noon at the domain's western edge
    for hour in sorted(hours, key=lambda hour: abs(hour - noon)):
        candidates.append(_one_step(store, hour))
    return candidates


def whole_steps_first(store: ProductReader) -> list[int]:
    """Return a store's steps, with those that reach beyond the period of its runs at the end."""
    steps = range(len(store.times.starts))
    whole = steps[store.whole_steps]
    return [*whole, *(step for step in steps if step not in whole)]


def _is_hourly(store: ProductReader) -> bool:
    times = store.times
    return times.stops[0] - times.starts[0] == HOUR


def _one_step(store: ProductReader, step: int) -> _Candidate:
    if not _is_hourly(store):
        return _Candidate([step], wording.dates(store, step, step))
    start = store.times.starts[step]
    end_hour = start % DAY // HOUR + 1
    return _Candidate([step], f"{label(start)} to {end_hour:02d}:00 UTC")


def mean(store: ProductReader, name: str, steps: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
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
        if np.isnan(total).all():  # no further step can give a cell a value
            break
    return total


def _consecutive_runs(steps: np.ndarray) -> Iterator[np.ndarray]:
    """Yield the positions in `steps` of each run that is one read: without a gap, and at most STEPS_AT_ONCE long."""
    positions = np.arange(len(steps))
    after_gaps = np.flatnonzero(np.diff(steps) > 1) + 1
    for stretch in np.split(positions, after_gaps):
        run_count = math.ceil(len(stretch) / STEPS_AT_ONCE)
        yield from np.array_split(stretch, run_count)
