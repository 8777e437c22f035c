"""The passes that interpolate the weather between two of its lines to a strip's row.

Many rows lie between the same two lines. So the strip's part of those is first copied to one piece of memory, in the
order in which the hours read it, where it stays in the processor's cache from one row to the next.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kernels.loops.hourly import lanes
from kernels.loops.hourly.lanes import HOURS_AT_ONCE
from kernels.loops.hourly.loading import Place
from kernels.loops.hourly.strip import WIDTH, Strip, cell_count, padded_to_groups
from kernels.loops.tile import TileWeather
from kernels.numerics.arrays import Float32Array
from kernels.numerics.fastmath import multiply_add
from kernels.numerics.jit import aligned_empty, step

NO_LINES = (-1, -1)


class LoadableWeather(NamedTuple):
    """A `TileWeather` with its columns padded, and the fields that are to be loaded."""

    values: Float32Array
    status: NDArray[np.uint32]
    line: NDArray[np.int64]
    weight: Float32Array
    fields: NDArray[np.uint64]  # a field's place in WEATHER is the number of its lane too
    night_field_count: int  # at night, only so many of the first are loaded
    # The values on the line before the row, and their change to the line after it, as (hour, field, 2, cell).
    held: Float32Array

    @classmethod
    def of(cls, weather: TileWeather, by_night: list[str], only_by_day: list[str]) -> "LoadableWeather":
        """Return some weather for the passes, which are to load some of its fields."""
        fields = lanes.numbers_of([*by_night, *only_by_day])
        return cls(
            values=np.require(padded_to_groups(weather.values), np.float32, ["C", "W"]),
            status=padded_to_groups(weather.status),
            line=weather.line,
            weight=weather.weight,
            fields=fields,
            night_field_count=len(by_night),
            held=aligned_empty(np.dtype(np.float32), (HOURS_AT_ONCE, len(fields), 2, WIDTH)),
        )


@step
def lines_around(weather: LoadableWeather, row: int) -> tuple[int, int]:
    """Return the lines before and after a row. A row that lies on a line does not read the next, which may be NaN."""
    line_before = weather.line[row]
    last_line = weather.status.shape[1] - 1
    return line_before, min(line_before + (weather.weight[row] > 0.0), last_line)


@step
def hold_lines(strip: Strip, weather: LoadableWeather, place: Place, first_hour: int, hour_count: int) -> None:
    """Fill `weather.held` with the lines around the strip, for some hours."""
    row, first = place
    line_before, line_after = lines_around(weather, row)
    for position, field in enumerate(weather.fields):
        for held_hour in range(hour_count):
            hour = first_hour + held_hour
            for i in range(cell_count(strip)):
                column = np.uint64(first + i)
                before = weather.values[field, hour, line_before, column]
                after = weather.values[field, hour, line_after, column]
                weather.held[held_hour, position, 0, i] = before
                weather.held[held_hour, position, 1, i] = after - before


@step
def load_weather(strip: Strip, weather: LoadableWeather, place: Place, hour: int, is_day: bool) -> None:
    """Interpolate an hour's weather to the strip's row, and start its flags from the forcing's and the terrain's."""
    row, first = place
    weight = weather.weight[row]
    held_hour = np.uint64(hour) % np.uint64(HOURS_AT_ONCE)
    for position in range(len(weather.fields) if is_day else weather.night_field_count):
        lane = weather.fields[position]
        for i in range(cell_count(strip)):
            before = weather.held[held_hour, position, 0, i]
            change = weather.held[held_hour, position, 1, i]
            strip.lanes[lane, i] = multiply_add(weight, change, before)

    line_before, line_after = lines_around(weather, row)
    nearest_line = line_after if weight >= 0.5 else line_before
    for i in range(cell_count(strip)):
        strip.status[i] = weather.status[hour, nearest_line, np.uint64(first + i)] | strip.ground_status[i]
