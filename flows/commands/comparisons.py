"""`tprad validate` and `tprad compare`. `flows.api` makes them public."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from flows.commands.results import Output, report
from flows.commands.stations import Stations, checked
from pipeline.core.base import storage
from pipeline.core.base.errors import InputError
from pipeline.core.base.spelling import unknown
from pipeline.core.definitions.formats import FORMATS
from pipeline.core.settings.load import load_config
from pipeline.delivery import counterparts, reader
from pipeline.delivery.other_product import OtherProduct
from pipeline.delivery.reports.tables import REPORT_TYPES, Analysis, require_file_type, shown


def validate(
    source: str | Path,
    stations: Stations,
    output: Output = None,
    *,
    product: str | None = None,
    keep: Sequence[str] = (),
) -> Analysis:
    """Score a store against stations. Given a configuration, it scores the unprocessed forcing too."""
    from pipeline.stations.validate import Validation

    require_file_type(output, REPORT_TYPES)
    store = reader.ProductReader(reader.stores(source, product)[0])
    records, notes, inputs = checked(stations, (), ["dlr"], keep)
    found = Validation(store, records, load_config(source) if Path(source).is_file() else None)
    notes = store.notes + found.notes + notes
    lead = f"{store.path}. Hourly shortwave counts daylight only, and a day counts only if all of it is paired."
    results = {"": found.table, "-pairs": found.pairs}
    files = report(output, "validation", "Validation against stations", lead, found.sections, results, notes, inputs)
    return Analysis(found.table, tuple(notes), files, shown(found.headline))


def compare(
    source: str | Path,
    other: str | Path | Sequence[str | Path],
    output: Output = None,
    *,
    format: str | None = None,
    variables: Sequence[str] = (),
    product: str | None = None,
    utc_offset: float = 0.0,
) -> Analysis:
    """Score a store against another run, or against files in a forcing `format`, on the coarser grid of the two."""
    from pipeline.delivery.compare import Comparison, NothingSharedError

    require_file_type(output, REPORT_TYPES)
    store = reader.ProductReader(reader.stores(source, product)[0])
    paths = [storage.parse(path) for path in ([other] if isinstance(other, str | Path) else other)]
    read = [store]
    notes: list[str] = []
    if format:
        if format not in FORMATS:
            raise InputError(unknown("format", format, FORMATS))
        pairs = counterparts.with_product(store, OtherProduct(paths, format, utc_offset), variables, notes)
    else:
        read.append(_other_run(paths, store.path.stem))
        pairs = counterparts.with_run(store, read[1], variables, notes)
    found = []
    for pair in pairs:
        try:
            found.append(Comparison(pair.ours, pair.theirs))
        except NothingSharedError:
            if not pair.restricted:
                raise
            notes.append(f"{pair.ours.label} fills no whole cell and interval of {pair.theirs.label}, and is left out.")
    if not found:
        nothing_shared = f"{store.path} and {paths[0]} share no dsr or dlr variable. Add one to output.variables."
        raise InputError(" ".join(notes) or nothing_shared)
    notes += [note for own in read for note in own.notes]
    table = pd.concat([each.table for each in found], ignore_index=True)
    lead = f"{store.path} against {', '.join(map(str, paths[:3]))}. Only whole intervals count, night included."
    files = report(
        output,
        "comparison",
        "Comparison of gridded products",
        lead,
        lambda: [each.section() for each in found],
        {"": table},
        notes,
        paths,
    )
    return Analysis(table, tuple(notes), files, shown(table[table["season"] == "all"].drop(columns="season")))


def _other_run(paths: list[Path], product: str) -> reader.ProductReader:
    """Open the store that a path names, or else the same product of the run that it names."""
    if len(paths) > 1 or paths[0].suffix.lower() in (".nc", ".nc4", ".gz", ".zip"):
        raise InputError(f"{paths[0]}: say what kind of product this is with --format ({', '.join(FORMATS)}).")
    is_store = paths[0].suffix == ".zarr"
    return reader.ProductReader(reader.stores(paths[0], None if is_store else product)[0])
