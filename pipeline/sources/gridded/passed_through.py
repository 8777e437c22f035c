"""Finds the variables that give the wind speed and the precipitation, which the products store without correction.

Either may come whole, or in parts: as the wind's two components, or as rain and snow. Each quantity that is read
fills the role of its own name.
"""

from collections.abc import Collection, Mapping

from pipeline.core.base.errors import InputError
from pipeline.core.base.period import Span, label
from pipeline.core.definitions.formats import LOWEST_LEVEL
from pipeline.core.definitions.quantities import QUANTITIES
from pipeline.core.settings.inputs import GriddedInput
from pipeline.sources import find
from pipeline.sources.gridded import header, selection
from pipeline.sources.gridded.listing import FieldListing
from pipeline.sources.gridded.quantity_record import QuantityRecord

Recipe = tuple[str, ...]
"""Some quantities that together give one of the two."""

WIND = "wind"
PRECIPITATION = "precipitation"
WHOLE = {WIND: "wind_speed", PRECIPITATION: "precipitation"}  # the name of each as a quantity and as a variable
COMPONENTS = ("eastward_wind", "northward_wind")
_OF_WRF = ("convective_precipitation", "grid_scale_precipitation")

# The best comes first. MERRA-2 has components at 10 m, and a speed only at its lowest level.
RECIPES: dict[str, tuple[Recipe, ...]] = {
    WIND: (COMPONENTS, ("wind_speed",)),
    PRECIPITATION: (
        ("precipitation",),
        ("precipitation_amount",),
        ("rainfall", "snowfall"),
        (*_OF_WRF, "shallow_precipitation"),
        _OF_WRF,
    ),
}


def quantities(wanted: Collection[str]) -> set[str]:
    """Return the quantities that may serve those of WIND and PRECIPITATION that are among the `wanted` roles."""
    return {quantity for need in RECIPES.keys() & wanted for recipe in RECIPES[need] for quantity in recipe}


def recipes(need: str, source: GriddedInput) -> list[Recipe]:
    """Return the recipes that an input may follow, the best first. Variables that are named rule the others out."""
    candidates = list(RECIPES[need])
    rain_names = source.format.names.get("rainfall", "").split()
    if need == PRECIPITATION and source.table.mapping("precipitation").name in rain_names:
        candidates.remove(("precipitation",))  # the rain alone may serve the radiation balance, but not a snow model

    named = [recipe for recipe in candidates if any(source.table.mapping(quantity).name for quantity in recipe)]
    if named:
        return named
    if source.table.format == "cf":
        return [recipe for recipe in candidates if QUANTITIES[recipe[0]].standard_names]
    return [recipe for recipe in candidates if source.format.names.keys() >= set(recipe)]


def find_records(
    wanted: Collection[str], listing: FieldListing, source: GriddedInput, span: Span
) -> dict[str, QuantityRecord]:
    """Return the records by role for what is `wanted` of the two. Raises InputError if the files lack one."""
    records: dict[str, QuantityRecord] = {}
    for need in RECIPES:
        if need not in wanted:
            continue
        parts = best_parts(need, listing, source, span)
        if not parts:
            raise _absence(need, listing, source)
        records |= parts
    return records


def best_parts(need: str, listing: FieldListing, source: GriddedInput, span: Span) -> dict[str, QuantityRecord]:
    """Return the records of the recipe that covers most of a span, or of the best among equals, or none."""
    complete: list[dict[str, QuantityRecord]] = []
    for recipe in recipes(need, source):
        try:
            found = {quantity: selection.best_record((quantity,), listing, source, span) for quantity in recipe}
        except InputError:
            if complete:  # a fault in variables that are not needed stops nothing
                continue
            raise
        parts = {quantity: record for quantity, record in found.items() if record}
        if len(parts) == len(recipe):
            complete.append(parts)

    def minutes_lacking(parts: dict[str, QuantityRecord]) -> int:
        return max(sum(gap.stop - gap.start for gap in record.gaps(span)) for record in parts.values())

    best = min(complete, key=minutes_lacking, default={})
    if best.keys() == set(COMPONENTS):
        _require_one_wind(best, source)
    return best


def _require_one_wind(components: Mapping[str, QuantityRecord], source: GriddedInput) -> None:
    """Raise InputError unless two components are of the same height and the same times."""
    eastward, northward = components.values()
    is_in_step = (eastward.step, eastward.length) == (northward.step, northward.length)
    is_in_phase = (eastward.first - northward.first) % eastward.step == 0
    is_at_one_height = _height_of(eastward, source) == _height_of(northward, source)
    if not (is_in_step and is_in_phase and is_at_one_height):
        raise InputError(
            f"{eastward.fields[0]} and '{northward.fields[0].name}' differ in their height or their times, so they are "
            f"not the components of one wind. Name a pair under {source.variables_heading}."
        )


def wind_attrs(records: Mapping[str, QuantityRecord], source: GriddedInput) -> dict[str, object]:
    """Return the attributes that say at which height the wind of some records by role blows."""
    record = records.get("wind_speed") or records[COMPONENTS[0]]
    height = _height_of(record, source)
    if not height:
        return {"height": "not stated by the forcing"}
    in_words = f"{height:g} m above the ground"
    if height == LOWEST_LEVEL and source.table.format == "merra2":
        in_words = f"about {in_words}, at the model's lowest level"
    return {"height": in_words, "height_m": height}


def _height_of(record: QuantityRecord, source: GriddedInput) -> float:
    """Return a wind's height above the ground [m], or 0 if it is not known."""
    field = record.fields[0]
    for height, names in source.format.wind_heights.items():
        if field.name in names.split():
            return height
    return field.identity.wind_height


def _absence(need: str, listing: FieldListing, source: GriddedInput) -> InputError:
    """Return the error for files that give no wind, or no precipitation, in the period."""
    sought = []
    for recipe in recipes(need, source):
        selection.refuse_misfits(recipe, listing, source)
        fields_by_part = [listing.fields[quantity] for quantity in recipe]
        if all(fields_by_part):
            fields = min(fields_by_part, key=len)
            first_stamp = min(field.stamps[0] for field in fields)
            last_stamp = max(field.stamps[-1] for field in fields)
            return InputError(
                f"{fields[0]} does not give {WHOLE[need]} for the period; its stamps run from {label(first_stamp)} to "
                f"{label(last_stamp)}. Add files for the period, or correct period.start and period.end."
            )
        sought.append(" and ".join(_as_sought(quantity, source) for quantity in recipe))

    whole = WHOLE[need]
    lacking = f", which needs {', or '.join(sought)}" if sought else ""
    return InputError(
        f"{find.name_some(listing.paths)}: this {source.table.format} {source.key} does not give {whole}{lacking}. "
        f"Add the files that have it to {source.setting('path')}, name it under {source.variables_heading} as "
        f'{whole} = "name", or take "{whole}" out of output.variables.'
    )


def _as_sought(quantity: str, source: GriddedInput) -> str:
    """Return in words the variable that a quantity is first sought under."""
    names = header.names_of(quantity, source.table)
    if names:
        return f"'{names[0]}'"
    standard_names = QUANTITIES[quantity].standard_names
    return f"the standard_name {standard_names[0]}" if standard_names else f"'{quantity}'"
