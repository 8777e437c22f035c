"""Describes files of pressure levels: their variables, their levels, their extent and their period."""

from pathlib import Path

from pipeline.core.base.errors import InputError
from pipeline.core.base.grid import describe
from pipeline.core.base.period import label
from pipeline.core.definitions.levels import ON_LEVELS
from pipeline.core.settings.inputs import LEVELS_KEY, GriddedInput, PressureLevels
from pipeline.ingest.profile_unit import wide_layers
from pipeline.operations.inspection import inventory, probe
from pipeline.operations.inspection.finding import DOUBT, Finding, as_toml
from pipeline.operations.inspection.forcing import ALL_TIME
from pipeline.operations.inspection.formats import ERA5
from pipeline.operations.inspection.gridded import MAX_OPENED
from pipeline.operations.inspection.inventory import Inventory
from pipeline.sources.gridded import container, level_catalogue
from pipeline.sources.gridded.listing import list_fields


def of_files(paths: list[Path], files: Inventory) -> Finding:
    """Return what a run would see in files with variables on pressure levels."""
    finding = Finding("pressure levels", paths, ERA5)
    opened = inventory.sample(paths, MAX_OPENED)
    if len(opened) < len(paths):
        finding.add("opened", f"{len(opened)} of {len(paths):,} files; `tprad plan` opens them all")
    source = GriddedInput(LEVELS_KEY, PressureLevels.model_construct(format=ERA5, path=probe.literally(opened)))
    try:
        listing = list_fields(probe.configuration(probe.EARTH, 3600), source, set(ON_LEVELS), ALL_TIME)
        records, incomplete_levels = level_catalogue.complete_records(listing, source, ALL_TIME)
    except InputError as error:
        finding.add(DOUBT, error)
        return finding

    finding.add("variables", level_catalogue.taken(records))
    for record in records.values():
        field = record.fields[0]
        centres = (field.lon.min(), field.lat.min(), field.lon.max(), field.lat.max())
        finding.add("extent", f"cell centres at {describe(centres)}")
        finding.add("period", f"{label(record.first)} to {label(record.last)} UTC")

    if incomplete_levels:
        finding.add(DOUBT, f"A variable is lacking at {level_catalogue.in_words(incomplete_levels)}.")
    levels = sorted({ON_LEVELS[quantity].level for quantity in records}, reverse=True)
    for lower, upper in wide_layers(levels):
        finding.add(DOUBT, f"There is no level between {lower} and {upper} hPa. Add some if the terrain lies there.")
    patterns = files.patterns(paths, container.FILE_NAME_PATTERN, None)
    finding.configuration = [f"[inputs.{LEVELS_KEY}]", f"format = {as_toml(ERA5)}", f"path = {as_toml(patterns)}"]
    return finding
