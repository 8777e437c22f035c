"""Finds the forcing's own longwave and cloud cover for the `highland` longwave, which can do without either."""

from collections.abc import Collection
from typing import NamedTuple

from pipeline.core.base.errors import InputError
from pipeline.core.base.period import Span
from pipeline.core.settings.inputs import GriddedInput
from pipeline.sources.gridded import selection
from pipeline.sources.gridded.listing import FieldListing
from pipeline.sources.gridded.quantity_record import QuantityRecord
from pipeline.sources.gridded.source_grid import SourceGrid

# The quantity of each role. The roles "longwave" and "cover" have the same ones, for methods that require them.
SKY_ROLES = {"sky_longwave": "dlr", "sky_cover": "cloud_cover"}
WITHOUT_IT = "The clouds are estimated without it, which puts a step into the longwave (flagged cloud_interpolated)."


class SkyRecords(NamedTuple):
    """What some files hold for the SKY_ROLES."""

    by_role: dict[str, QuantityRecord]
    lapsed: frozenset[str]  # the roles that the files fill only outside the period
    warnings: list[str]


def find(
    wanted: Collection[str], listing: FieldListing, source: GriddedInput, span: Span, cells: SourceGrid
) -> SkyRecords:
    """Return the records of the wanted SKY_ROLES that lie on the grid of the other quantities.

    One that cannot be used is left out with a warning. Raises InputError instead if the configuration describes it.
    """
    by_role = {}
    lapsed = set()
    warnings = []
    for role, quantity in SKY_ROLES.items():
        if role not in wanted:
            continue
        try:
            record = selection.record_on_grid(quantity, listing, source, span, cells)
        except InputError as error:
            if quantity in source.table.variables:
                raise
            lapsed.add(role)
            warnings.append(f"{error} {WITHOUT_IT}")
            continue

        if record is not None:
            by_role[role] = record
        elif listing.fields[quantity]:
            lapsed.add(role)
            warnings.append(f"{listing.fields[quantity][-1]} does not reach the period. {WITHOUT_IT}")
        elif source.table.mapping(quantity).name:
            selection.refuse_misfits((quantity,), listing, source)
            raise InputError(selection.no_variable_message(quantity, (quantity,), listing, source, ""))
    return SkyRecords(by_role, frozenset(lapsed), warnings)
