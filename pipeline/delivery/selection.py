"""The variables and the steps that a user asks of a store, checked to be there and finished."""

import copy
import itertools
import re
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from pipeline.core.base.arguments import Names, as_names
from pipeline.core.base.errors import InputError
from pipeline.core.base.grid import Window, describe
from pipeline.core.base.period import DAY, Span, label
from pipeline.core.base.spelling import unknown_name
from pipeline.delivery.reader import ProductReader

VALUES_AT_ONCE = 20_000_000  # the values in one read, which bounds the memory

# 2024, 2024-01, 2024-01-31 or 2024-01-31T06. Zero minutes and seconds may follow, and a Z.
_TIME = re.compile(r"(?P<time>\d{4}(?:-\d\d(?:-\d\d(?:T\d\d)?)?)?)(?::00){0,2}Z?")


class Selection:
    """Some variables of a store, over some steps of its leading axis.

    variables : the names that were asked for; by default all but the horizon, which has an axis of its own
    start, end : the first and the last time, as `time_edges` reads them; by default those of the store
    allow_unfinished : whether unfinished parts read as missing, rather than being refused

    `axis` is "time", or "period" for a climatology. The terrain has None, and counts as one step.
    Raises InputError for a variable or a period that the store does not have.
    """

    def __init__(
        self,
        store: ProductReader,
        variables: Names,
        start: str | None,
        end: str | None,
        allow_unfinished: bool,
    ) -> None:
        variables = as_names(variables)
        self.store = store
        self.allow_unfinished = allow_unfinished
        self.notes: list[str] = []  # how the selection differs from what was asked for
        self.variables = _chosen_variables(store, variables)
        self.by_name = bool(variables)  # whether the user named the variables, rather than taking the default
        self.axis = _leading_axis(store)
        self.steps = self._chosen_steps(start, end)

    def _chosen_steps(self, start: str | None, end: str | None) -> slice:
        if self.axis == "time":
            return self._steps_during(start, end)
        if start or end:
            raise InputError(f"{self.store.path} has no time axis. Leave out --start and --end.")
        if self.axis:
            return slice(0, self.store.array("quality").shape[0])
        return slice(0, 1)

    def _steps_during(self, start: str | None, end: str | None) -> slice:
        """Return the steps that overlap the dates, which for a store of means are those of its own clock."""
        store = self.store
        whole = store.span
        first = whole.start
        last = whole.stop
        if start:
            first = time_edges(start)[0] - store.day_offset
        if end:
            last = time_edges(end)[1] - store.day_offset
        steps = store.times.touching(first, last)
        if steps.start >= steps.stop or first >= last:
            raise InputError(
                f"{store.path} runs from {label(whole.start)} to {label(whole.stop)} UTC, "
                f"and has no data from {start or 'its start'} to {end or 'its end'}. "
                "Correct --start and --end, or extend it with `tprad run`."
            )
        self._note_differences(Span(first, last), steps)
        return steps

    def _note_differences(self, asked: Span, steps: slice) -> None:
        """Add a note if the steps cover less than the period that was asked for, and one if they cover more."""
        path = self.store.path
        times = self.store.times.part(steps)
        given = Span(int(times.starts[0]), int(times.stops[-1]))
        if asked.start < given.start or asked.stop > given.stop:
            self.notes.append(
                f"The period that was asked for ({asked}) reaches beyond {path}, so only {given} is given."
            )
        if asked.start > given.start or asked.stop < given.stop:
            self.notes.append(
                f"The period that was asked for ({asked}) begins or ends within a step of {path}. "
                f"Steps are given whole, so the values stand for {given}."
            )

    def keep_whole_steps(self) -> None:
        """Leave out a first and a last step that reach beyond the runs' period, unless no other is selected.

        Such a step, as the running month is, has no values. It would spoil any mean over the steps.
        """
        if self.axis != "time":
            return
        whole = self.store.whole_steps
        kept = slice(max(self.steps.start, whole.start), min(self.steps.stop, whole.stop))
        if kept.start < kept.stop and kept != self.steps:
            self.steps = kept
            self.notes.append(
                f"Steps that reach beyond the period of {self.store.path} have no mean, and are left out."
            )

    def notes_on_amounts(self) -> list[str]:
        """Return a note for each amount that could be taken for the total of a step that is longer than a day."""
        store = self.store
        amounts = list(filter(store.adds_up, self.variables))
        if not amounts or (self.axis == "time" and store.times.lengths[0] <= DAY):
            return []
        return [f"{name} is in {store.unit(name)}. For a total, multiply it by the number of days." for name in amounts]

    def of_variables(self, names: Sequence[str]) -> "Selection":
        """Return the same steps of other variables. The two selections share their notes."""
        other = copy.copy(self)
        other.variables = _chosen_variables(self.store, names)
        return other

    def all_notes(self) -> list[str]:
        """Return, as a new list, the store's notes on what has been read so far and then the selection's."""
        return self.store.notes + self.notes

    @property
    def step_count(self) -> int:
        """The number of steps that are selected."""
        return self.steps.stop - self.steps.start

    @property
    def span(self) -> Span:
        """The time from the start of the first selected step to the end of the last, in a store that has times."""
        times = self.store.times.part(self.steps)
        return Span(int(times.starts[0]), int(times.stops[-1]))

    @property
    def labels(self) -> np.ndarray:
        """For each step, its start in UTC or the name of its period. Without an axis, one empty text."""
        if self.axis == "time":
            minutes = self.store.times.starts[self.steps]
            return minutes.astype("datetime64[m]").astype("datetime64[s]")
        if self.axis:
            return np.asarray(self.store.array(self.axis)[:], object)
        return np.array([""], object)

    def labelled(self, table: pd.DataFrame) -> pd.DataFrame:
        """Insert the steps' labels as the first column of a table that has a row for each step, and return it."""
        if self.axis:
            table.insert(0, self.axis, self.labels)
        return table

    def box(self, bounds: Sequence[float] | None) -> Window:
        """Return the store's cells that a box touches, or all of them without one.

        `bounds` are the west, south, east and north edges [degrees]. Raises InputError if they touch no cell.
        """
        grid = self.store.grid
        west, south, east, north = bounds or grid.bounds
        edges = (west, south, east, north)
        is_in_order = west < east and south < north
        if not is_in_order or not np.isfinite(edges).all():
            raise InputError(f"The box must be west, south, east and north edges, in that order, not {bounds}.")
        window = grid.touched(edges).within(grid.window)
        if not window.size:
            raise self.outside_error(f"The box ({describe(edges)})")
        return window

    def noted_box(self, bounds: Sequence[float] | None) -> Window:
        """Return what `box` does, and add a note if the box had to be cut."""
        window = self.box(bounds)
        if bounds and self.store.grid.touched(tuple(bounds)) != window:
            self.notes.append("The box reaches beyond the domain, and was cut to it.")
        return window

    def outside_error(self, place: str) -> InputError:
        """Return the error that says that a place is outside the domain. `place` begins its sentence."""
        domain = describe(self.store.grid.bounds)
        return InputError(
            f"{place} is outside the domain of {self.store.path} ({domain}). "
            "Check it; latitude is north, and longitude east."
        )

    def require_finished(self, window: Window, variables: Sequence[str] = ()) -> None:
        """Raise InputError if some variables, by default the selected ones, are unfinished, unless that is allowed."""
        if self.allow_unfinished:
            return
        names = variables or self.variables
        index = self._index(self.steps, window)
        otherwise = ", or read such parts as missing by --allow-unfinished"
        for name in (*names, "quality"):
            self.store.require(name, *index, otherwise=otherwise)

    def examine(self, window: Window) -> None:
        """Make `all_notes` cover the selected variables in a window, before any of their values is read."""
        index = self._index(self.steps, window)
        for name in self.variables:
            self.store.examine(name, *index)

    def _index(self, steps: slice, window: Window) -> tuple[slice, ...]:
        if self.axis:
            return (steps, *window.slices)
        return window.slices

    def batches(self, window: Window, value_count: int = VALUES_AT_ONCE) -> Iterator[slice]:
        """Yield the steps in batches that hold about `value_count` values of a window.

        The batches meet at the edges of the store's chunks, so that no chunk is decompressed twice.
        """
        chunk_length = 1
        if self.axis:
            chunk_length = self.store.array("quality").chunks[0]
        steps_that_fit = value_count // window.size
        length = max(steps_that_fit // chunk_length, 1) * chunk_length
        first_edge = (self.steps.start // length + 1) * length
        inner_edges = range(first_edge, self.steps.stop, length)
        edges = [self.steps.start, *inner_edges, self.steps.stop]
        for start, stop in itertools.pairwise(edges):
            yield slice(start, stop)

    def within_selection(self, steps: slice) -> slice:
        """Return some of the store's steps, counted from the first selected one."""
        first = self.steps.start
        return slice(steps.start - first, steps.stop - first)

    def read(self, name: str, steps: slice, window: Window) -> np.ndarray:
        """Return a variable as (step, row, column): unpacked if it has a _FillValue, and otherwise as it is stored."""
        return self.unpacked(name, self.read_stored(name, steps, window))

    def read_stored(self, name: str, steps: slice, window: Window) -> np.ndarray:
        """Return a variable as (step, row, column), as it is stored."""
        stored = self.store.read(name, *self._index(steps, window))
        if self.axis:
            return stored
        return stored[np.newaxis]

    def unpacked(self, name: str, stored: np.ndarray) -> np.ndarray:
        """Return stored values of a variable as `read` gives them."""
        if "_FillValue" in self.store.array(name).attrs:
            return self.store.unpack(name, stored)
        return stored


def _chosen_variables(store: ProductReader, names: Sequence[str]) -> list[str]:
    """Return the names without repeats, or all that can be selected if there are none."""
    offered = [name for name in store.variables if "azimuth" not in store.dims(name)]
    if not names:
        return offered
    for name in names:
        if name not in offered:
            raise InputError(f"{store.path}: {unknown_name('variable', name, offered)}")
    return list(dict.fromkeys(names))


def _leading_axis(store: ProductReader) -> str | None:
    """Return the axis that comes before the rows and the columns, or the points, if there is one."""
    first_dim = store.dims("quality")[0]
    if first_dim in ("lat", "point"):
        return None
    return first_dim


def time_edges(text: str) -> tuple[int, int]:
    """Return the start and the end of a year, a month, a day or an hour [minutes since 1970].

    Raises InputError unless the text is like 2024, 2024-01, 2024-01-31 or 2024-01-31T06.
    """
    message = f"{text!r} is no time. Write 2024, 2024-01, 2024-01-31 or 2024-01-31T06."
    tidied = str(text).strip().replace(" ", "T")
    match = _TIME.fullmatch(tidied)
    if not match:
        raise InputError(message)
    try:
        moment = np.datetime64(match["time"])
    except ValueError:
        raise InputError(message) from None
    following = moment + 1  # in the unit of the text: the next year, month, day or hour
    edges = np.array([moment, following]).astype("datetime64[m]")
    start, stop = edges.astype(int)
    return int(start), int(stop)
