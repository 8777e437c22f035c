"""Chooses the column of each quantity, and says which others had a claim."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from pipeline.core.base.errors import InputError
from pipeline.core.base.spelling import unknown_name
from pipeline.sources.stations.reading import names, roles
from pipeline.sources.stations.reading.names import Meaning
from pipeline.sources.stations.reading.roles import Column

if TYPE_CHECKING:
    from pipeline.sources.stations.reading.table import Table

MAX_RIVALS = 4  # the most columns that a message lists
DECLARED_RANK = -1  # what a format declares goes before any heading
FLAG_ENDING = "_flag"  # after a quantity, it stands for the column of that quantity's flags

# In plain form, headings that only a flux tower or an energy balance has. Beside them, G is the soil heat flux.
_ENERGY_BALANCE = re.compile(r"(le|netrad|rn|rnet|ustar|nee|timestampstart)\d*")
# The number that ends a heading such as "TA_1".
_LEVEL = re.compile(r"_\d+$")


@dataclass
class Choice:
    """The columns that were chosen in one file."""

    columns: dict[str, int] = field(default_factory=dict)  # from 0, by meaning
    notes: list[str] = field(default_factory=list)
    left_out: dict[str, str] = field(default_factory=dict)  # as in a Table
    vague: set[str] = field(default_factory=set)

    def describe(self, table: Table) -> None:
        """Enter in a table what there is to say of the choice."""
        table.notes += self.notes
        table.left_out |= self.left_out
        table.vague |= self.vague


def choose(origin: object, columns: Sequence[Column], by_hand: Mapping[str, str], wanted: set[str]) -> Choice:
    """Return the column of each meaning in `wanted` that a file has.

    `by_hand` is `Station.columns`. A heading of it that this file lacks is no error, since it may
    be in another of the station's files. Raises InputError, which begins with `origin`, for an
    unknown quantity, or if two columns have an equal claim.
    """
    choice = Choice()
    headings = [column.heading for column in columns]
    taken = set()
    for name, heading in by_hand.items():
        if name not in names.ALL and name.removesuffix(FLAG_ENDING) not in names.QUANTITIES:
            problem = unknown_name("quantity", name, names.ALL)
            raise InputError(f"{origin}: {problem}")
        positions = columns_called(heading, headings)
        taken.update(positions)
        if name not in wanted or not positions:
            continue
        if len(positions) > 1:
            raise InputError(f"{origin}: {_ambiguity(name, positions, columns)}")
        choice.columns[name] = positions[0]
        choice.notes += _warnings(origin, name, columns[positions[0]])

    claims: dict[str, dict[int, Meaning]] = {}
    for position, column in enumerate(columns):
        meaning = _meaning(column)
        if meaning and position not in taken:
            claims.setdefault(meaning.name, {})[position] = meaning
    for name in names.ALL:
        if name in wanted and name in claims and name not in by_hand:
            _choose_among(origin, name, claims[name], columns, choice)
    return choice


def columns_called(given: str, headings: list[str]) -> list[int]:
    """Return the columns that a user means: by exact heading, else by plain form, else by number."""
    exact = []
    loose = []
    for position, heading in enumerate(headings):
        if heading.strip() == given:
            exact.append(position)
        if names.plain(given) in (names.plain(heading), names.plain_label(heading)):
            loose.append(position)
    if exact or loose:
        return exact or loose
    if given.isdecimal() and 0 < int(given) <= len(headings):
        return [int(given) - 1]
    return []


def _meaning(column: Column) -> Meaning | None:
    if column.quantity:
        return Meaning(column.quantity, DECLARED_RANK)
    return names.meaning(column.heading)


def _warnings(origin: object, name: str, column: Column) -> list[str]:
    """Return a warning if the file contradicts the user's choice of a column, and else none."""
    reason = roles.objection(name, column)
    meaning = _meaning(column)
    is_other_quantity = meaning and meaning.name != name and not meaning.is_vague
    if not reason and meaning and is_other_quantity and name in names.QUANTITIES:
        reason = f"it is {meaning.name}"
    if not reason:
        return []
    return [f"{origin}: {column.heading!r} is read as {name}, as asked, but by the file's own account {reason}."]


def _choose_among(
    origin: object, name: str, claims: dict[int, Meaning], columns: Sequence[Column], choice: Choice
) -> None:
    """Enter in `choice` the best of the columns whose headings mean `name`, if the file says nothing against it."""
    labels = (names.plain_label(column.heading) for column in columns)
    is_at_tower = name == "dsr" and any(_ENERGY_BALANCE.fullmatch(label) for label in labels)
    objections = {position: _objection(name, columns[position], is_at_tower) for position in claims}
    fitting = [position for position in claims if not objections[position]]
    if not fitting:
        first = min(claims)
        choice.left_out[name] = f"{columns[first].heading!r} is not read as {name}, since {objections[first]}."
        return

    best = _best(fitting, claims, columns)
    meaning = claims[best[0]]
    if len(best) > 1 and meaning.has_position:
        # A tower repeats many sensors, and the command may well do without this one.
        choice.left_out[name] = _ambiguity(name, best, columns)
        return
    if len(best) > 1:
        raise InputError(f"{origin}: {_ambiguity(name, best, columns)}")

    (chosen,) = best
    choice.columns[name] = chosen
    if meaning.is_vague and not roles.says_shortwave(columns[chosen]):
        choice.vague.add(name)
    rivals = [position for position in fitting if position != chosen and _is_rival(columns[position], columns[chosen])]
    if rivals and name in names.QUANTITIES:
        choice.notes.append(
            f"{origin}: {name} is taken from {columns[chosen].heading!r}, and not from {_listed(rivals, columns)}. "
            f"--column {name}={rivals[0] + 1} says otherwise."
        )


def _is_rival(other: Column, chosen: Column) -> bool:
    """Return whether a column is worth a note. A vaguer one is not, nor another filling of the same series."""
    is_same_series = names.GAP_FILLED.sub(r"\1", other.heading) == names.GAP_FILLED.sub(r"\1", chosen.heading)
    if is_same_series and other.heading != chosen.heading:
        return False
    return _is_vague(chosen) or not _is_vague(other)


def _is_vague(column: Column) -> bool:
    meaning = _meaning(column)
    return meaning is not None and meaning.is_vague


def _objection(name: str, column: Column, is_at_tower: bool) -> str | None:
    """Return why a column is not `name`, by what is said of it or by the company it keeps."""
    label, _ = names.split_unit(column.heading)
    if is_at_tower and label == "G" and not column.quantity and not roles.says_shortwave(column):
        return "beside a flux tower's other columns it is the soil heat flux"
    return roles.objection(name, column)


def _best(positions: list[int], claims: dict[int, Meaning], columns: Sequence[Column]) -> list[int]:
    """Return the columns that share the best claim: by their headings, and then means before samples."""
    labels = {position: names.split_unit(columns[position].heading)[0] for position in positions}
    all_labels = set(labels.values())
    plain_labels = {names.plain(label) for label in all_labels}

    # At a flux tower "TA" stands for the site, and "TA_1" for one of its levels.
    is_at_tower = any(column.heading == "TIMESTAMP_START" for column in columns)

    merits = {}
    for position, label in labels.items():
        unfilled_label = names.GAP_FILLED.sub(r"\1", label)
        has_unfilled_twin = unfilled_label != label and unfilled_label in all_labels
        corrected_labels = {names.plain(label) + ending for ending in names.CORRECTED}
        has_corrected_twin = claims[position].name == "dlr" and bool(corrected_labels & plain_labels)
        is_sample = roles.is_sample(columns[position].processing)
        meaning = claims[position]
        is_one_level = is_at_tower and _LEVEL.sub("", label) in all_labels - {label}
        has_better_twin = has_unfilled_twin or has_corrected_twin or is_one_level
        merits[position] = (has_better_twin, meaning.rank, meaning.has_position, is_sample)
    best_merit = min(merits.values())
    return [position for position in positions if merits[position] == best_merit]


def _listed(positions: list[int], columns: Sequence[Column]) -> str:
    listed = [f"{columns[position].heading!r} (column {position + 1})" for position in positions[:MAX_RIVALS]]
    return " and ".join(listed)


def _ambiguity(name: str, positions: list[int], columns: Sequence[Column]) -> str:
    return f"{_listed(positions, columns)} could each be {name}. Choose with --column {name}={positions[0] + 1}."
