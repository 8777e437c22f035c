"""A part of a store, checked to be there and finished."""

import re
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from pipeline.core.base.errors import InputError
from pipeline.core.base.grid import Window, describe
from pipeline.core.base.period import Span, label
from pipeline.core.base.spelling import unknown
from pipeline.delivery.reader import ProductReader

VALUES_AT_ONCE = 20_000_000


class Selection:
    """Some variables over some steps of the leading axis: time, a climatology's periods, or none."""

    def __init__(
        self, store: ProductReader, variables: Sequence[str], start: str | None, end: str | None, unfinished: bool
    ) -> None:
        self.store, self.unfinished = store, unfinished
        self.notes: list[str] = []  # on how the selection differs from what was asked for
        offered = [name for name in store.variables if name != "horizon"]
        for name in set(variables) - set(offered):
            raise InputError(f"{store.path}: {unknown('variable', name, offered)}")
        self.variables = list(dict.fromkeys(variables)) or offered
        self.by_name = bool(variables)  # otherwise the variables are all that the store has
        dims = store.dims("quality")
        self.axis = dims[0] if len(dims) == 3 else None
        if self.axis != "time" and (start or end):
            raise InputError(f"{store.path} has no time axis. Leave out --start and --end.")
        self.steps = (
            self._during(start, end)
            if self.axis == "time"
            else slice(0, store.array("quality").shape[0] if self.axis else 1)
        )

    def _during(self, start: str | None, end: str | None) -> slice:
        """The steps that overlap the dates, which for a mean are those of its own day."""
        times = self.store.times
        first = time_edges(start)[0] - self.store.day_offset if start else times.starts[0]
        last = time_edges(end)[1] - self.store.day_offset if end else times.stops[-1]
        if (steps := times.touching(first, last)).start >= steps.stop or first >= last:
            raise InputError(
                f"{self.store.path} runs from {label(times.starts[0])} to {label(times.stops[-1])} UTC, and has no "
                f"data from {start or 'its start'} to {end or 'its end'}. Correct --start and --end, or extend it with "
                "`tprad run`."
            )
        self._note_differences(Span(int(first), int(last)), steps)
        return steps

    def _note_differences(self, asked: Span, steps: slice) -> None:
        """Say so if the steps cover less than the period that was asked for, or more."""
        times = self.store.times
        given = Span(int(times.starts[steps.start]), int(times.stops[steps.stop - 1]))
        if asked.start < given.start or asked.stop > given.stop:
            self.notes.append(
                f"The period that was asked for ({asked}) reaches beyond {self.store.path}, so only {given} is given."
            )
        if asked.start > given.start or asked.stop < given.stop:
            self.notes.append(
                f"The period that was asked for ({asked}) begins or ends within a step of {self.store.path}. "
                f"Steps are given whole, so the values stand for {given}."
            )

    @property
    def labels(self) -> np.ndarray:
        if self.axis == "time":
            return self.store.times.starts[self.steps].astype("datetime64[m]").astype("datetime64[s]")
        return np.asarray(self.store.array(self.axis)[:], object) if self.axis else np.array([""], object)

    def labelled(self, table: pd.DataFrame) -> pd.DataFrame:
        """Return a table that has a row for each step, with the steps' labels as its first column."""
        if self.axis:
            table.insert(0, self.axis, self.labels)
        return table

    def box(self, bounds: Sequence[float] | None) -> Window:
        """The cells that a box touches."""
        grid = self.store.grid
        west, south, east, north = bounds or grid.bounds
        if not (west < east and south < north and np.isfinite([west, south, east, north]).all()):
            raise InputError(f"The box must be west, south, east and north edges, in that order, not {bounds}.")
        if not (window := grid.touched((west, south, east, north)).within(grid.window)).size:
            raise self.outside(f"The box ({describe((west, south, east, north))})")
        return window

    def outside(self, what: str) -> InputError:
        return InputError(
            f"{what} is outside the domain of {self.store.path} ({describe(self.store.grid.bounds)}). Check it; "
            "latitude is north, and longitude east."
        )

    def check(self, window: Window, variables: Sequence[str] = ()) -> None:
        """Refuse unfinished units of some variables, by default the selection's, unless they are allowed."""
        otherwise = ", or read such parts as missing by --allow-unfinished"
        for name in () if self.unfinished else (*(variables or self.variables), "quality"):
            self.store.require(name, *self._index(self.steps, window), otherwise=otherwise)

    def _index(self, steps: slice, window: Window) -> tuple[slice, ...]:
        return (steps, *window.slices) if self.axis else window.slices

    def batches(self, window: Window) -> Iterator[slice]:
        chunk = self.store.array("quality").chunks[0] if self.axis else 1
        count = max(VALUES_AT_ONCE // window.size // chunk, 1) * chunk
        edges = [
            self.steps.start,
            *range(self.steps.start // count * count + count, self.steps.stop, count),
            self.steps.stop,
        ]
        return map(slice, edges, edges[1:])

    def read(self, name: str, steps: slice, window: Window) -> np.ndarray:
        """As (step, row, column): fluxes unpacked, and counts and flags as they are."""
        whole = "_FillValue" not in self.store.array(name).attrs
        values = (self.store.read if whole else self.store.values)(name, *self._index(steps, window))
        return values if self.axis else values[None]


def time_edges(text: str) -> tuple[int, int]:
    """Of a year, a month, a day or an hour, in minutes since 1970."""
    found = re.fullmatch(r"(\d{4}(?:-\d\d(?:-\d\d(?:T\d\d)?)?)?)(:00){0,2}Z?", str(text).strip().replace(" ", "T"))
    try:
        moment = np.datetime64(found[1] if found else "?")
    except ValueError:
        raise InputError(f"{text!r} is no time. Write 2024, 2024-01, 2024-01-31 or 2024-01-31T06.") from None
    first, last = np.array([moment, moment + 1]).astype("datetime64[m]").astype(int)
    return int(first), int(last)
