"""What `export` and `extract` do with --for, which makes them write a model's forcing."""

from collections.abc import Sequence
from pathlib import Path

from pipeline.delivery import opening, regions
from pipeline.delivery.models import hours
from pipeline.delivery.reports.overwriting import input_files, require_no_input
from pipeline.delivery.reports.tables import Analysis


def given(**values_by_flag: object) -> list[str]:
    """Return the flags of those options that have a value, for a message."""
    return [f"--{flag.replace('_', '-')}" for flag, value in values_by_flag.items() if value]


def for_cosipy(
    source: str | Path,
    output: str | Path,
    *,
    bounds: Sequence[float] | None,
    polygons: str | Path | None,
    name_field: str | None,
    start: str | None,
    end: str | None,
    product: str | None,
    allow_unfinished: bool,
    wind_height: float | None,
) -> Analysis:
    """Write COSIPY's input. The arguments are those of `export`."""
    from pipeline.delivery.models import cosipy  # its libraries are slow to import

    require_no_input(output, input_files(source, polygons))
    store = opening.open_map(source, product, "exported as one")
    selection = hours.select(store, "cosipy", start, end, allow_unfinished)
    notes: list[str] = []
    outlines = {}
    if polygons:
        outlines = {name: region.outline for name, region in regions.chosen(polygons, name_field, notes).items()}
    window = selection.noted_box(bounds)
    return cosipy.write(selection, window, outlines, wind_height, Path(output), notes)
