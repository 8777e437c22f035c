"""Decides whether a run reads the forcing's albedo, and finds it. No run is refused for one that was not asked for."""

from kernels.physics.atmosphere import DEFAULT_ALBEDO
from pipeline.core.base.errors import InputError
from pipeline.core.base.period import Span
from pipeline.core.definitions.albedo import INPUT_OR_FORCING
from pipeline.core.settings import Config
from pipeline.core.settings.inputs import GriddedInput
from pipeline.sources.gridded import selection
from pipeline.sources.gridded.listing import FieldListing
from pipeline.sources.gridded.quantity_record import QuantityRecord
from pipeline.sources.gridded.source_grid import SourceGrid

ROLE = "albedo"  # also the name of the quantity
FROM_MAPS = "mapped_albedo"  # among a product's roles, this asks for the mean of [inputs.albedo] in each forcing cell


def comes_from_forcing(config: Config) -> bool:
    """Say whether the forcing's albedo serves, as far as it has one."""
    is_given = config.inputs.albedo is not None or config.physics.albedo is not None
    return config.methods["albedo"] == INPUT_OR_FORCING and config.inputs.forcing is not None and not is_given


def needed_roles(config: Config) -> set[str]:
    """Return the roles that a product adds if it rests on the albedo."""
    if comes_from_forcing(config):
        return {ROLE}
    if config.methods["albedo"] == INPUT_OR_FORCING and config.inputs.albedo:
        return {FROM_MAPS}
    return set()


def usable_record(
    listing: FieldListing, source: GriddedInput, span: Span, cells: SourceGrid
) -> tuple[QuantityRecord | None, list[str]]:
    """Return the record of the albedo on the grid of the other quantities, or None, and a warning if it is unusable."""
    try:
        record = selection.record_on_grid(ROLE, listing, source, span, cells)
    except InputError as error:
        if ROLE in source.table.variables:
            raise
        return None, [f"{error} Until then the flagged default albedo of {DEFAULT_ALBEDO:g} serves."]
    return record, []


def readings(config: Config, roles: set[str], has_record: bool) -> list[str]:
    """Return a sentence on the albedo of a product with some roles, unless a variable or a map gives it."""
    if config.physics.albedo is not None:
        return [f"The albedo is physics.albedo, {config.physics.albedo:g}."]
    if ROLE in roles and not has_record:
        return [f"The albedo is the flagged default of {DEFAULT_ALBEDO:g}, since the forcing gives none."]
    return []
