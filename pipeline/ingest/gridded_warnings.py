"""Warnings about the forcing, other than its gaps: before a run from the headers, and after it from the values."""

from collections.abc import Mapping, Sequence
from typing import Any

from pipeline.core.definitions import longwave_limits
from pipeline.engine import feeds
from pipeline.engine.context import RunContext
from pipeline.engine.layout import ProductLayout
from pipeline.ingest import sun_check
from pipeline.sources.gridded.catalogue import Catalogue


def stalled_feed(context: RunContext, forcing: Catalogue) -> list[str]:
    """Return a warning if the files of the quantity that ends first, and so holds the period back, stopped coming."""
    required = [record for role, record in forcing.series.items() if role != "direct"]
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


def doubtful_values(forcing: Catalogue, notes: Sequence[Mapping[str, Any]]) -> list[str]:
    """Return warnings about the values that some units have read, from their notes."""
    messages = []
    if "shortwave" in forcing.series:
        field = forcing.series["shortwave"].fields[0]
        tallies = [note["daylight"] for note in notes]
        messages += sun_check.warnings(tallies, str(field), forcing.source.key)

    for role, record in forcing.series.items():
        clamped = sum(note["clamped"].get(role, 0) for note in notes)
        if clamped:
            messages.append(f"{record.fields[0]}: {clamped:,} slightly negative values were set to zero.")

    odd_pressures = sum(note["odd_pressure"] for note in notes)
    if odd_pressures:
        field = forcing.series["pressure"].fields[0]
        messages.append(
            f"{field}: {odd_pressures:,} values do not fit their cells' heights, and are flagged out_of_range. "
            f"Check that it is the pressure at the surface, and check inputs.{forcing.source.key}.elevation."
        )
    return messages
