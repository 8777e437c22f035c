"""Messages about the forcing: before a run from the headers, and after the ingest from the values."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from kernels.numerics.arrays import BoolArray
from pipeline.core.base.period import Span
from pipeline.core.definitions import checks, longwave_limits
from pipeline.engine import feeds
from pipeline.engine.context import RunContext
from pipeline.engine.layout import ProductLayout
from pipeline.ingest import findings, sun_check
from pipeline.ingest.weather.empty_cells import Reach
from pipeline.ingest.weather.hourly import ForcingCells
from pipeline.sources.gridded.catalogue import OPTIONAL_ROLES, Catalogue
from pipeline.sources.gridded.header import Field
from pipeline.sources.gridded.sky import WITHOUT_IT

Notes = Sequence[Mapping[str, Any]]
"""The notes of some ingest units."""

# Words of the warnings with which the first release went on past what is refused today, and the check of each.
_WARNINGS_OF_FIRST_RELEASE = {
    "its daily cycle disagrees with the sun": checks.FORCING_DAYLIGHT,
    "is zero even by day": checks.FORCING_ZEROS,
}
_NEW_VERSION = "If stored days rest on such values, make a new version with `tprad reprocess` afterwards."


def stalled_feed(context: RunContext, forcing: Catalogue) -> list[str]:
    """Return a warning if the files of the quantity that ends first, and so holds the period back, stopped coming."""
    required = [record for role, record in forcing.series.items() if role not in OPTIONAL_ROLES]
    shortest = min(required, key=lambda record: record.reach.stop)
    newest_field = max(shortest.fields, key=lambda field: field.stamps[-1])
    end = shortest.last + shortest.length
    return feeds.stall_warnings(context, forcing.source.key, newest_field.source.path, end)


def unphysical_fit(layout: ProductLayout) -> list[str]:
    """Return a warning if a product uses fitted longwave coefficients that fail away from their station."""
    config = layout.context.config
    coefficients_file = config.physics.longwave_coefficients
    has_longwave = "physics.longwave" in layout.request.settings
    if not coefficients_file or not has_longwave:
        return []
    fault = longwave_limits.fault(config.scheme)
    if not fault:
        return []
    return [
        f"{config.locate(coefficients_file)} holds only where it was fitted, since {fault}. "
        "Elsewhere the longwave is wrong: fit it again with `tprad station calibrate`, "
        "and make a new version with `tprad reprocess`."
    ]


def stored_despite_warning(layout: ProductLayout) -> list[str]:
    """Return a warning if a product's store says that it was made from shortwave that does not fit the sun."""
    if layout.start_over:
        return []
    accepted = layout.context.config.inputs.accept
    for store in layout.request.stores:
        for warning in store.attrs().get("tprad_warnings", []):
            for words, check in _WARNINGS_OF_FIRST_RELEASE.items():
                if words in warning and check not in accepted:
                    return [
                        f"{store.path} holds days whose shortwave did not fit the sun, as its attribute "
                        "tprad_warnings says. Correct the forcing, and make a new version with `tprad reprocess`. "
                        f"{checks.how_to_overrule(check)}"
                    ]
    return []


def implausible_values(layout: ProductLayout, forcing: Catalogue, notes_by_block: Mapping[Span, Notes]) -> list[str]:
    """Return warnings from the checks that can be overruled, or raise InputError if one of them refuses."""
    found = []
    tallies = {}
    for block, notes in notes_by_block.items():
        for note in notes:
            found += note.get("findings", [])  # the units of earlier releases have none
        tallies[block] = sun_check.added(note["daylight"] for note in notes if "daylight" in note)
    if "shortwave" in forcing.series:
        found += sun_check.findings(tallies, forcing.series["shortwave"], forcing.source.key)
    afterword = f" {_NEW_VERSION}" if layout.stored.days else ""
    return findings.judge(found, layout.context.config.inputs.accept, afterword)


def filled_cells(forcing: Catalogue, notes_by_block: Mapping[Span, Notes], reach: Reach | None) -> list[str]:
    """Return a line on the empty cells that were filled, if there are any."""
    counts = [sum(note.get("filled", 0) for note in notes) for notes in notes_by_block.values()]
    if not reach or not any(counts):
        return []
    return [
        f"The {forcing.source.key} has no values in {max(counts):,} of its cells in the domain, as over a lake or "
        f"beyond a land mask. They are filled from neighbours within {reach.km:g} km, and flagged."
    ]


def unfilled_cell(field: Field, is_unfilled: BoolArray, block: Span, site: ForcingCells, reach: Reach | None) -> str:
    """Return the message about the first of the cells, as (row, column), that are empty and were not filled."""
    row, column = np.argwhere(is_unfilled)[0]
    fault = (
        f"{field} has missing values throughout {block} at latitude {site.lat[row, column]:g}, "
        f"longitude {site.lon[row, column]:g}"
    )
    remedies = "leave that area out with domain.mask, or set period.allow_gaps = true to get flagged missing values."
    if not reach:
        return (
            f'{fault}. Set physics.empty_cells = "neighbours" in a new version to fill it from cells nearby, {remedies}'
        )
    return (
        f"{fault}, and no cell within {reach.km:g} km, in the domain or just around it, can stand in. "
        f"Use files that have values there, {remedies}"
    )


def doubtful_values(forcing: Catalogue, notes: Notes) -> list[str]:
    """Return warnings about the values that some units have read, from their notes."""
    messages = []
    for role, record in forcing.series.items():
        clamped = sum(note["clamped"].get(role, 0) for note in notes)
        if clamped:
            messages.append(f"{record.fields[0]}: {clamped:,} slightly negative values were set to zero.")
        lost = sum(note.get("lost_sky", {}).get(role, 0) for note in notes)
        if lost:
            messages.append(f"{record.fields[0]} has {lost:,} missing values, counted over all its files. {WITHOUT_IT}")

    odd_pressures = sum(note["odd_pressure"] for note in notes)
    if odd_pressures:
        field = forcing.series["pressure"].fields[0]
        messages.append(
            f"{field}: {odd_pressures:,} values do not fit their cells' heights, and are flagged out_of_range. "
            f"Check that it is the pressure at the surface, and check inputs.{forcing.source.key}.elevation."
        )
    return messages
