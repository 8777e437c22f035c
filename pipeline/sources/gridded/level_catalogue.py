"""Surveys the files of [inputs.pressure_levels]. In their catalogue, each quantity is its own role."""

from pipeline.core.base.errors import InputError
from pipeline.core.base.period import Span, label
from pipeline.core.definitions.levels import HUMIDITY_KINDS, KINDS, LEVELS, ON_LEVELS, OnLevel
from pipeline.core.provenance.manifest import Manifest
from pipeline.core.settings import Config
from pipeline.core.settings.inputs import LEVELS_KEY, GriddedInput
from pipeline.sources import find
from pipeline.sources.gridded import readings, selection, source_grid
from pipeline.sources.gridded.catalogue import FOREVER, Catalogue
from pipeline.sources.gridded.header import one_for_each_grid
from pipeline.sources.gridded.listing import FieldListing, list_fields
from pipeline.sources.gridded.quantity_record import QuantityRecord
from pipeline.sources.mask import Mask

FEWEST_LEVELS = 2


def source_of(config: Config) -> GriddedInput:
    """Return the input of a configuration that has pressure levels."""
    assert config.inputs.pressure_levels
    return GriddedInput(LEVELS_KEY, config.inputs.pressure_levels)


def levels_of(catalogue: Catalogue) -> list[int]:
    """Return a catalogue's levels [hPa], from the lowest upward."""
    return sorted({ON_LEVELS[role].level for role in catalogue.series}, reverse=True)


def in_words(levels: list[int]) -> str:
    """Return some levels as "700, 600, 500 hPa"."""
    return f"{', '.join(map(str, levels))} hPa"


def survey(config: Config, mask: Mask, span: Span, manifest: Manifest | None) -> Catalogue:
    """Return the catalogue of the levels that have a height, a temperature and a humidity in a span.

    Raises InputError if there are too few, or if they do not cover the product cells of `mask`.
    """
    source = source_of(config)
    listing = list_fields(config, source, set(ON_LEVELS), span, manifest)
    records, incomplete_levels = complete_records(listing, source, span)

    fields = [field for record in records.values() for field in record.fields]
    cells = source_grid.around(mask.grid, fields, source.format.spacing)
    needed, cells_outside = cells.needed(mask)
    for record in records.values():
        is_covered = ~needed
        for field in one_for_each_grid(record.fields):
            is_covered |= cells.covered_by(field)
        if cells_outside or not is_covered.all():
            problem = source_grid.uncovered(record.fields[0], cells.grid)
            raise InputError(f"{problem} Add files for that area, or correct domain.bounds.")

    left_out = []
    if incomplete_levels:
        left_out.append(f"Left out of the pressure levels, for want of a variable: {in_words(incomplete_levels)}.")
    return Catalogue(source, cells, needed, records, elevation=(), left_out=tuple(left_out))


def complete_records(
    listing: FieldListing, source: GriddedInput, span: Span
) -> tuple[dict[str, QuantityRecord], list[int]]:
    """Return the records of the levels that have all three variables, and the levels that have only some.

    Raises InputError if too few have all.
    """
    records: dict[str, QuantityRecord] = {}
    complete_levels = []
    incomplete_levels = []
    for level in LEVELS:
        of_level = [selection.best_record(quantities, listing, source, span) for quantities in _choices(level)]
        present = [record for record in of_level if record]
        if len(present) == len(of_level):
            records |= {record.quantity: record for record in present}
            complete_levels.append(level)
        elif present:
            incomplete_levels.append(level)

    if len(complete_levels) < FEWEST_LEVELS:
        selection.refuse_misfits(tuple(ON_LEVELS), listing, source)
        raise InputError(_too_few_message(listing, source, span, has_samples=bool(records or incomplete_levels)))
    return records, incomplete_levels


def taken(records: dict[str, QuantityRecord]) -> str:
    """Return a sentence on which variables and levels are read."""
    by_kind = {ON_LEVELS[quantity].kind: record for quantity, record in records.items()}
    clauses = [f"{readings.variable(record.fields[0])} as {kind}" for kind, record in by_kind.items()]
    levels = sorted({ON_LEVELS[quantity].level for quantity in records}, reverse=True)
    step = max(record.step for record in records.values())
    return f"The pressure levels give {', '.join(clauses)}, at {in_words(levels)}, every {step} minutes."


def _choices(level: int) -> list[tuple[str, ...]]:
    """Return the quantities that can give a level's height, its temperature and its humidity."""
    kinds_by_role = [("geopotential",), ("air_temperature",), HUMIDITY_KINDS]
    return [tuple(OnLevel(kind, level).quantity for kind in kinds) for kinds in kinds_by_role]


def _too_few_message(listing: FieldListing, source: GriddedInput, span: Span, has_samples: bool) -> str:
    fields = [field for of_quantity in listing.fields.values() for field in of_quantity]
    if fields and not has_samples:
        period = f"from {label(span.start)}" if span.stop == FOREVER else str(span)
        return selection.outside_period_message(fields, period)

    found = sorted({f"'{field.name}'" for field in fields})
    levels = sorted({ON_LEVELS[field.quantity].level for field in fields}, reverse=True)
    content = f"{', '.join(found)} at {in_words(levels)}" if fields else "no such variable on pressure levels"
    z, t, q, r = (f"'{kind.in_file}'" for kind in KINDS.values())
    return (
        f"{find.name_some(listing.paths)}: inputs.{source.key} needs {z}, {t}, and {q} or {r} on at least "
        f"{FEWEST_LEVELS} of ERA5's levels from {LEVELS[0]} to {LEVELS[-1]} hPa, and has {content}. "
        f"Add the files that have them to {source.setting('path')}, as `tprad fetch` does."
    )
