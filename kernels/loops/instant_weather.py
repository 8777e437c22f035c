"""The forcing's weather at an instant that differs from cell to cell, as that of a satellite's view does."""

import numpy as np
from numpy.typing import NDArray

from kernels.loops.tile import TileWeather
from kernels.numerics.arrays import Float32Array, Float64Array
from kernels.numerics.jit import as_float32, loop
from kernels.numerics.resample import blend


def weather_at(weather: TileWeather, fields: list[int], hour: Float64Array) -> tuple[Float32Array, NDArray[np.uint32]]:
    """Return some fields as (field, row, column), and the flags of both hours around each cell's instant.

    fields : the positions in WEATHER of the fields to return
    hour : each cell's fractional position among the hours of `weather`, within which it must lie, as (row, column)
    """
    hour_before = hour.astype(np.int32)
    on_lines, share = as_float32(weather.values[fields], hour - hour_before)
    status_on_lines = weather.status.astype(np.uint32)
    values = np.empty((len(fields), *hour.shape), np.float32)
    status = np.empty(hour.shape, np.uint32)
    _interpolate(on_lines, status_on_lines, weather.line, weather.weight, hour_before, share, values, status)
    return values, status


@loop
def _interpolate(
    on_lines: Float32Array,
    status_on_lines: NDArray[np.uint32],
    line_of_row: NDArray[np.int64],
    weight_of_row: Float32Array,
    hour_before: NDArray[np.int32],
    share: Float32Array,
    values: Float32Array,
    status: NDArray[np.uint32],
) -> None:
    """Fill `values` and `status`, first between two lines and then by the `share` of the hour after `hour_before`."""
    field_count, hour_count, line_count, column_count = on_lines.shape
    for row in range(len(line_of_row)):
        weight = weight_of_row[row]
        line = line_of_row[row]
        next_line = min(line + 1, line_count - 1)
        nearest_line = next_line if weight >= 0.5 else line

        # The row is taken in stretches of cells that share their hours, which the compiler can vectorise.
        start = 0
        while start < column_count:
            before = hour_before[row, start]
            after = min(before + 1, hour_count - 1)
            stop = start + 1
            while stop < column_count and hour_before[row, stop] == before:
                stop += 1

            for column in range(np.uint64(start), np.uint64(stop)):
                of_hour_after = status_on_lines[after, nearest_line, column] * (share[row, column] > 0.0)
                status[row, column] = status_on_lines[before, nearest_line, column] | of_hour_after
            for field in range(field_count):
                early = on_lines[field, before]
                late = on_lines[field, after]
                for column in range(np.uint64(start), np.uint64(stop)):
                    earlier = blend(early[line, column], early[next_line, column], weight)
                    later = blend(late[line, column], late[next_line, column], weight)
                    values[field, row, column] = blend(earlier, later, share[row, column])
            start = stop
