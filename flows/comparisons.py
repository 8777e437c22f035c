"""`tprad validate` and `tprad compare`. `flows.api` makes them public."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from flows.results import Output, report
from flows.stations import Stations, checked
from pipeline import config, places, stored
from pipeline.errors import InputError
from pipeline.intervals import Cube
from pipeline.period import Span
from pipeline.reports.tables import Analysis, shown
from pipeline.settings import Config
from pipeline.settings.inputs import Forcing
from pipeline.sources.forcing.catalogue import AbsentError
from pipeline.sources.forcing.foreign import Foreign
from pipeline.sources.forcing.formats import FORMATS
from pipeline.spelling import unknown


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

    store = stored.Stored(stored.stores(source, product)[0])
    records, notes, inputs = checked(stations, (), ["dlr"], keep)
    found = Validation(store, records, config.load(source) if Path(source).is_file() else None)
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
    from pipeline.compare import Comparison

    store = stored.Stored(stored.stores(source, product)[0])
    paths = [places.parse(path) for path in ([other] if isinstance(other, str | Path) else other)]
    if "observation_time" in store.variables and format:
        raise InputError(f"{store.path} holds instants, which compare only with another run. Choose another --product.")
    read = [store]
    if format:
        if format not in FORMATS:
            raise InputError(unknown("format", format, FORMATS))
        forcing = Forcing.model_construct(
            format=format, path=[str(path) for path in paths], utc_offset_hours=utc_offset
        )
        place, span = (
            Config.for_place(store.grid.bounds, store.grid.arcsec, "", forcing),
            Span(store.times.starts[0], store.times.stops[-1]),
        )
        horizontal = (
            [n for n in (f"{flux}_flat", f"{flux}_level", flux) if n in store.variables][:1] for flux in ("dsr", "dlr")
        )
        names = variables or [name for own in horizontal for name in own]

        def theirs(name: str) -> Cube:
            if name[:3] not in ("dsr", "dlr"):
                raise InputError(f"{paths[0]}: only dsr and dlr variables compare with another product, not {name!r}.")
            return Foreign(place, name[:3], span).cube()
    else:
        if len(paths) > 1 or paths[0].suffix.lower() in (".nc", ".nc4", ".gz", ".zip"):
            raise InputError(f"{paths[0]}: say what kind of product this is with --format ({', '.join(FORMATS)}).")
        second = stored.Stored(stored.stores(paths[0], None if paths[0].suffix == ".zarr" else store.path.stem)[0])
        read.append(second)
        names, theirs = (
            variables or [n for n in store.variables if n in second.variables and n[:3] in ("dsr", "dlr")],
            second.cube,
        )
    found, notes = [], []
    for name in names:
        try:
            reference = theirs(name)
        except AbsentError as error:
            notes.append(str(error))
        else:
            found.append(Comparison(store.cube(name), reference))
    if not found:
        raise InputError(
            notes[0] if notes else f"{store.path} and {paths[0]} share no dsr or dlr variable. Add one to both runs."
        )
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
