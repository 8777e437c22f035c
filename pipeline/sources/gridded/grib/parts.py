"""Sorts the messages of a GRIB file into variables, and the variables into parts that share their axes."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pipeline.sources.gridded.grib import messages, suitability
from pipeline.sources.gridded.grib.library import Axis, Kind, Parameter
from pipeline.sources.gridded.grib.messages import Messages

MAX_PARTS = 1000
ABSENT = -1  # the offset where a variable has no message
_MAX_PLACES_PER_MESSAGE = 1000  # Members, levels and times that combine more sparsely than this are no variable.

Index = NDArray[np.int64]


class Layout(NamedTuple):
    """The axes of a variable."""

    members: tuple[int, ...]
    level_type: str
    levels: tuple[float, ...]
    packed_times: bytes  # as bytes, so that layouts can be compared
    axes: tuple[Axis, ...]
    points: int

    @property
    def times(self) -> Index:
        """The times for which the values hold, ascending [minutes since 1970]."""
        return np.frombuffer(self.packed_times, np.int64)


class Variable(NamedTuple):
    """The messages of one variable."""

    attrs: dict[str, Any]
    offsets: Index  # (member, level, time) [bytes]
    lengths: Index


class Part(NamedTuple):
    """Variables that one netCDF file could hold."""

    layout: Layout
    variables: dict[str, Variable]


def of_file(path: Path) -> list[Part]:
    """Return the parts of a file, from its headers. Raises ValueError if it is truncated or damaged."""
    found = messages.scan(path)
    # Analyses and forecasts continue each other, but an ensemble's mean does not continue its spread.
    kind_numbers = defaultdict(list)
    for number, kind in enumerate(found.kinds):
        kind_numbers[kind.parameter, kind.data_type in suitability.SPREADS].append(number)

    parts: list[Part] = []
    for numbers in kind_numbers.values():
        chosen = np.flatnonzero(np.isin(found.kind_numbers, numbers))
        name = _name(found.kinds[numbers[0]].parameter)
        for layout, variable in _variables(found, chosen):
            _part_for(name, layout, parts).variables[name] = variable
    return parts


def _part_for(name: str, layout: Layout, parts: list[Part]) -> Part:
    """Return a part that has a layout and lacks a name. If there is none, one is added."""
    for part in parts:
        if name not in part.variables and part.layout == layout:
            return part
    if len(parts) == MAX_PARTS:
        raise ValueError(f"it has more than {MAX_PARTS} different grids, periods or copies, which is the limit")
    parts.append(Part(layout, {}))
    return parts[-1]


def _name(parameter: Parameter) -> str:
    """Return a variable's name in netCDF, such as t2m for 2t."""
    keys = dict(parameter.keys)
    return str(keys["shortName"] if keys["cfVarName"] == "unknown" else keys["cfVarName"])


def _variables(found: Messages, chosen: Index) -> Iterator[tuple[Layout, Variable]]:
    """Yield the variable that some messages form, and further ones if messages repeat a time.

    The copies are then held against each other as overlapping files are.
    """
    kind_numbers, kind_of_message = np.unique(found.kind_numbers[chosen], return_inverse=True)
    kinds = [found.kinds[number] for number in kind_numbers]
    attrs = _attrs(kinds, found.starts[chosen])
    members = np.array([kind.member for kind in kinds])[kind_of_message]
    levels = np.array([kind.level for kind in kinds])[kind_of_message]
    times = found.starts[chosen] + np.array([kind.lead for kind in kinds])[kind_of_message]
    ranks = np.array([_rank(kind) for kind in kinds])[kind_of_message]

    # Of the messages for one place, only those of the best rank count.
    _, places = _places(members, levels, times)
    best_ranks = np.full(places.max() + 1, ranks.max())
    np.minimum.at(best_ranks, places, ranks)
    remaining = np.flatnonzero(ranks == best_ranks[places])

    parameter = kinds[0].parameter
    while remaining.size:
        _, firsts = np.unique(places[remaining], return_index=True)
        taken = remaining[firsts]
        remaining = np.delete(remaining, firsts)

        (member_axis, level_axis, time_axis), taken_places = _places(members[taken], levels[taken], times[taken])
        shape = (member_axis.size, level_axis.size, time_axis.size)
        offsets = np.full(shape, ABSENT)
        lengths = np.zeros(shape, np.int64)
        offsets.flat[taken_places] = found.offsets[chosen[taken]]
        lengths.flat[taken_places] = found.lengths[chosen[taken]]
        layout = Layout(
            members=tuple(member_axis.tolist()),
            level_type=attrs["GRIB_typeOfLevel"],
            levels=tuple(level_axis.tolist()),
            packed_times=time_axis.tobytes(),
            axes=parameter.axes,
            points=parameter.points,
        )
        yield layout, Variable(attrs, offsets, lengths)


def _places(*labels: np.ndarray) -> tuple[list[np.ndarray], Index]:
    """Return an axis for each of the messages' labels, and each message's flat index in the array that they span."""
    axes = [np.unique(label) for label in labels]
    shape = [axis.size for axis in axes]
    if np.prod(shape, dtype=float) > _MAX_PLACES_PER_MESSAGE * labels[0].size:
        raise ValueError("the members, levels and times of its messages do not go together")
    indices = [np.searchsorted(axis, label) for axis, label in zip(axes, labels, strict=True)]
    return axes, np.asarray(np.ravel_multi_index(indices, shape))


def _rank(kind: Kind) -> int:
    """Return 0 for the messages that are preferred, and more for those that only stand in.

    Final data come before preliminary ones, and any total before the empty one with which a forecast starts.
    """
    is_empty_total = kind.lead == 0 and dict(kind.parameter.keys)["stepType"] == "accum"
    return 2 * is_empty_total + kind.is_preliminary


def _attrs(kinds: list[Kind], starts: Index) -> dict[str, Any]:
    """Return a variable's attributes as cfgrib names them, and what `suitability` needs."""
    keys = dict(kinds[0].parameter.keys)
    attrs = {f"GRIB_{key}": value for key, value in keys.items()}
    attrs["GRIB_dataType"] = kinds[0].data_type
    attrs["long_name"] = keys["name"]
    attrs["units"] = keys["units"]
    if keys["cfName"] != "unknown":
        attrs["standard_name"] = keys["cfName"]

    longest_lead = max(kind.lead for kind in kinds)
    stated_format = suitability.FORMAT_OF_CLASS.get(keys["marsClass"])
    attrs[suitability.FORMAT_ATTRIBUTE] = stated_format or suitability.format_of_forecasts(starts, longest_lead)
    attrs[suitability.SPAN_ATTRIBUTE] = max(kind.span for kind in kinds)
    return attrs
