"""Chooses among the variables that could fill a role, and writes the messages about that choice."""

import re

from pipeline.core.base.errors import InputError
from pipeline.core.base.period import Span, label
from pipeline.core.definitions.quantities import QUANTITIES
from pipeline.core.settings.inputs import FORCING_KEY, GriddedInput
from pipeline.sources import find
from pipeline.sources.gridded import header, misfits
from pipeline.sources.gridded.header import Field, one_for_each_grid
from pipeline.sources.gridded.listing import SAMPLE_FILES, FieldListing
from pipeline.sources.gridded.quantity_record import NEARBY, QuantityRecord, assemble
from pipeline.sources.gridded.source_grid import SourceGrid


def best_record(
    quantities: tuple[str, ...], listing: FieldListing, source: GriddedInput, span: Span
) -> QuantityRecord | None:
    """Return the record of the best quantity and name that has samples in a span, or None.

    `quantities` are in order of preference, but those that the configuration describes come first.
    Raises InputError if two variables have an equal claim.
    """
    surroundings = span.grown(NEARBY)
    configured = [quantity for quantity in quantities if quantity in source.table.variables]
    others = [quantity for quantity in quantities if quantity not in configured]
    for quantity in configured + others:
        near = [field for field in listing.fields[quantity] if field.reaches(surroundings)]
        for rank in sorted({field.rank for field in near}):
            fields = [field for field in near if field.rank == rank]
            require_one_name(fields, source)
            record = assemble(fields, source).near(span)
            if record is not None:
                return record
    return None


def require_one_name(fields: list[Field], source: GriddedInput) -> None:
    """Raise InputError unless the fields of a quantity all have the same name."""
    first = fields[0]
    for field in fields:
        if field.name != first.name:
            raise InputError(
                f"{field} and '{first.name}' both claim to be {field.quantity}. "
                f'Choose one under {source.variables_heading}, as {field.quantity} = "{field.name}".'
            )


def refuse_misfits(quantities: tuple[str, ...], listing: FieldListing, source: GriddedInput) -> None:
    """Raise InputError if a variable for any of some quantities, which are needed and lacking, is a misfit."""
    for quantity in quantities:
        for field in listing.misfits[quantity]:
            raise misfits.refusal(field, source)


def outside_period_message(fields: list[Field], period: str) -> str:
    """Return the message for fields that have no samples in the period, which is given in words."""
    first_stamp = min(field.stamps[0] for field in fields)
    last_stamp = max(field.stamps[-1] for field in fields)
    return (
        f"{fields[0]} has no values for the period ({period}); the files' stamps run from "
        f"{label(first_stamp)} to {label(last_stamp)}. "
        "Add files for the period, or correct period.start and period.end."
    )


def no_variable_message(
    role: str, quantities: tuple[str, ...], listing: FieldListing, source: GriddedInput, other_remedy: str
) -> str:
    """Return the message for a role whose quantities no file has. `other_remedy` ends its last sentence."""
    names = []
    for quantity in quantities:
        names += header.names_of(quantity, source.table)
    best_quantity = quantities[0]
    if names:
        sought = " or ".join(f"'{name}'" for name in names)
    else:
        sought = f"with standard_name {QUANTITIES[best_quantity].standard_names[0]}"

    files = find.name_some(listing.paths)
    aloft = header.first_aloft(listing.idle_paths[:SAMPLE_FILES], source, quantities)
    problem = f"{files}: no variable {sought} ({role}) in this {source.table.format} {source.key}. {aloft}"
    return (
        f"{problem.strip()} "
        f"Add the file that has it to {source.setting('path')}, check {source.setting('format')}, "
        f'or name it under {source.variables_heading} as {best_quantity} = "name"{other_remedy}.'
    )


def format_warnings(record: QuantityRecord, source: GriddedInput) -> list[str]:
    """Return what the input's format warns of in a record. A configured `stamp` silences it."""
    if source.table.mapping(record.quantity).stamp:
        return []
    field = record.fields[0]
    description = f"{record.quantity} {field.name} {field.source.path.name}"
    warnings = []
    for pattern, warning in source.format.input_warnings.items():
        if re.search(pattern, description):
            # The formats word their advice for the forcing.
            advice = warning.replace(f"inputs.{FORCING_KEY}.", f"inputs.{source.key}.")
            warnings.append(f"{field}: {advice}")
    return warnings


def record_on_grid(
    quantity: str, listing: FieldListing, source: GriddedInput, span: Span, cells: SourceGrid
) -> QuantityRecord | None:
    """Return a quantity's `best_record`. Raises InputError if any of its files is on another grid than `cells`."""
    record = best_record((quantity,), listing, source, span)
    if record is None:
        return None
    for field in one_for_each_grid(record.fields):
        cells.indices(field)
    return record
