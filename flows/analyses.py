"""The station and comparison commands. `flows.api` makes them public."""

from collections.abc import Callable, Sequence
from pathlib import Path

import pandas as pd

from pipeline import config, cubes, places, scheme
from pipeline.errors import InputError
from pipeline.period import Span
from pipeline.reports import tables
from pipeline.reports.tables import Analysis, beside, shown
from pipeline.settings import Config, Forcing
from pipeline.sources.forcing.formats import FORMATS
from pipeline.spelling import unknown
from pipeline.stations import calibrate, estimate, listing, quality, screen
from pipeline.stations.series import AIR, Series, distinct
from pipeline.stations.station import Station

Stations = Station | Sequence[Station] | str | Path
"""One station, several, or the path of a station list."""
Output = str | Path | None

MEASURED = (*AIR, "dsr", "dlr")
SCORES = "Fluxes are in W m-2, bias is estimate minus reference, and r2 is the square of the correlation r."


def listed(stations: Stations) -> tuple[list[Station], list[Path]]:
    """The stations, and the files that no output may replace."""
    if isinstance(stations, str | Path):
        found, inputs = listing.read(Path(stations)), [Path(stations)]
    else:
        found, inputs = [stations] if isinstance(stations, Station) else list(stations), []
    if not found:
        raise InputError("No station was given. Give at least one.")
    return found, inputs + [path for station in found for path in station.paths]


def by_row(
    results: dict[str, pd.DataFrame],
    notes: list[str],
    output: Output,
    inputs: list[Path],
    text: str,
    key: str = "station",
) -> Analysis:
    """One CSV file, with a `key` column if there are several; or a folder with a file for each."""
    parts = [own.assign(**{key: name})[[key, *own]] for name, own in results.items()]
    table, files = next(iter(results.values())) if len(parts) == 1 else pd.concat(parts, ignore_index=True), []
    if output and (Path(output).is_dir() or not (Path(output).suffix or Path(output).exists())):
        named = zip(results.values(), tables.file_names(results), strict=True)
        files = [tables.write_csv(own, Path(output) / f"{name}.csv", inputs) for own, name in named]
    elif output:
        files = [tables.write_csv(table, Path(output), inputs)]
    return Analysis(table, tuple(notes), tuple(files), text)


def _each(
    stations: Stations,
    output: Output,
    work: Callable[[Station], tuple[pd.DataFrame, Series]],
    summary: Callable[[pd.DataFrame, Series], pd.DataFrame],
) -> Analysis:
    results: dict[str, pd.DataFrame] = {}
    (found, inputs), notes, summaries = listed(stations), [], []
    for station in found:
        table, series = work(station)
        distinct([*results, series.name])
        results[series.name] = table
        notes += series.notes
        summaries.append(summary(table, series))
    return by_row(results, notes, output, inputs, shown(pd.concat(summaries)))


def _records(
    stations: Stations, required: Sequence[str], optional: Sequence[str], keep: Sequence[str], reference: str = "long"
) -> tuple[list[Series], list[str], list[Path]]:
    for test in set(keep) - set(quality.TESTS):
        raise InputError(unknown("test", test, quality.TESTS))
    found, inputs = listed(stations)
    records = [Series(station, required, optional, set(quality.TESTS) - set(keep), reference) for station in found]
    distinct([series.name for series in records])
    return records, [note for series in records for note in series.notes], inputs


def station_check(stations: Stations, output: Output = None) -> Analysis:
    """Check records against limits, stuck sensors, spikes, snow and the sun, and give them cleaned and in UTC."""
    return _each(stations, output, estimate.check, lambda _, series: quality.counts(series.record, series.faults))


def station_estimate(
    stations: Stations,
    output: Output = None,
    *,
    model: str | None = None,
    clear: str | None = None,
    cloudy: str | None = None,
    coefficients: str | Path | None = None,
    reference: str = "long",
) -> Analysis:
    """Longwave for each row. `model` names a pair; `clear` and `cloudy` replace a half, as "name" or "name:set"."""
    chosen = scheme.resolve(model, clear, cloudy, Path(coefficients) if coefficients else None)

    def summary(table: pd.DataFrame, series: Series) -> pd.DataFrame:
        own = {
            "station": series.name,
            "rows": len(table),
            "estimated": table["dlr"].count(),
            "mean dlr": table["dlr"].mean(),
        }
        return pd.DataFrame([own | {"clear": chosen.clear.model, "cloudy": chosen.cloudy.model}])

    return _each(stations, output, lambda station: estimate.estimate(station, chosen, reference), summary)


def station_screen(stations: Stations, output: Output = None, *, aod: float | None = None) -> Analysis:
    """Mark the clear minutes. Without a measured `aod`, the clear sky is rescaled to each day's steady minutes."""

    def work(station: Station) -> tuple[pd.DataFrame, Series]:
        series = Series(station, ("dsr", "dlr"), ["cloud_base"], ("limits", "snow"))
        return screen.screen(series, aod), series

    return _each(stations, output, work, lambda table, series: screen.tally(table).assign(station=series.name))


def station_calibrate(
    stations: Stations,
    output: Output = None,
    *,
    model: str | None = None,
    clear: str | None = None,
    cloudy: str | None = None,
    folds: str = "days",
    reference: str = "long",
    keep: Sequence[str] = (),
) -> Analysis:
    """Fit a pairing, cross-validated over "days", "sites" or "random" rows; write its coefficients and its scores."""
    start = scheme.resolve(model, clear, cloudy)
    required = [*MEASURED, *["cloud_base"] * (start.cloudy.model == "cloud_base")]
    records, notes, inputs = _records(stations, required, ["cloud_base"], keep, reference)
    fitted, table = calibrate.calibrate(records, start, folds)
    files = []
    if output:
        base, fit = (
            tables.stem(Path(output), "coefficients"),
            {"stations": [s.name for s in records], "folds": folds, "reference": reference},
        )
        files = [tables.write_csv(table, beside(base, "-scores.csv"), inputs), beside(base, ".toml")]
        with tables.replacing(files[-1], inputs) as draft:
            draft.write_text(scheme.as_toml(fitted, fit), encoding="utf-8", errors="replace")
    rmse = table.pivot_table("rmse", ["rows", "station"], "model", sort=False).sort_index(level=0, sort_remaining=False)
    text = (
        f"RMSE in W m-2, fitted without the rows' own {folds}:\n{shown(rmse.reset_index())}\n{scheme.describe(fitted)}"
    )
    return Analysis(table, tuple(notes), tuple(files), text)


def _report(
    output: Output,
    name: str,
    title: str,
    lead: str,
    sections: Callable[[], list],
    results: dict[str, pd.DataFrame],
    notes: list[str],
    inputs: list[Path],
) -> tuple[Path, ...]:
    if not output:
        return ()
    from pipeline.reports import page

    base = tables.stem(Path(output), name)
    files = [tables.write_csv(table, beside(base, f"{ending}.csv"), inputs) for ending, table in results.items()]
    return (*files, page.write(beside(base, ".html"), title, f"{lead} {SCORES}", sections(), notes))


def station_rank(
    stations: Stations, output: Output = None, *, reference: str = "long", keep: Sequence[str] = ()
) -> Analysis:
    """Score every longwave model and pairing; write a CSV file and an HTML report."""
    from pipeline.stations.rank import Ranking

    records, notes, inputs = _records(stations, MEASURED, ["cloud_base"], keep, reference)
    ranking = Ranking(records)
    lead = f"At {', '.join(series.name for series in records)}; each figure is the mean over the stations."
    files = _report(output, "rank", "Longwave models", lead, ranking.sections, {"": ranking.table}, notes, inputs)
    best = pd.concat(ranking.best(kind, 3).assign(rows=kind) for kind in ("clear", "cloudy", "night"))
    return Analysis(ranking.table, tuple(notes), files, shown(best))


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

    store = cubes.Stored(cubes.stores(source, product)[0])
    records, notes, inputs = _records(stations, (), ["dlr"], keep)
    found = Validation(store, records, config.load(source) if Path(source).is_file() else None)
    notes = found.notes + notes
    lead = f"{store.path}. Hourly shortwave counts daylight only, and a day counts only if all of it is paired."
    results = {"": found.table, "-pairs": found.pairs}
    files = _report(output, "validation", "Validation against stations", lead, found.sections, results, notes, inputs)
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

    store = cubes.Stored(cubes.stores(source, product)[0])
    paths = [places.parse(path) for path in ([other] if isinstance(other, str | Path) else other)]
    if "observation_time" in store.variables and format:
        raise InputError(f"{store.path} holds instants, which compare only with another run. Choose another --product.")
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

        def theirs(name: str) -> cubes.Cube:
            if name[:3] not in ("dsr", "dlr"):
                raise InputError(f"{paths[0]}: only dsr and dlr variables compare with another product, not {name!r}.")
            return cubes.Foreign(place, name[:3], span).cube()
    else:
        if len(paths) > 1 or paths[0].suffix.lower() in (".nc", ".nc4", ".gz", ".zip"):
            raise InputError(f"{paths[0]}: say what kind of product this is with --format ({', '.join(FORMATS)}).")
        second = cubes.Stored(cubes.stores(paths[0], None if paths[0].suffix == ".zarr" else store.path.stem)[0])
        names, theirs = (
            variables or [n for n in store.variables if n in second.variables and n[:3] in ("dsr", "dlr")],
            second.cube,
        )
    found, notes = [], []
    for name in names:
        try:
            reference = theirs(name)
        except cubes.AbsentError as error:
            notes.append(str(error))
        else:
            found.append(Comparison(store.cube(name), reference))
    if not found:
        raise InputError(
            notes[0] if notes else f"{store.path} and {paths[0]} share no dsr or dlr variable. Add one to both runs."
        )
    table = pd.concat([each.table for each in found], ignore_index=True)
    lead = f"{store.path} against {', '.join(map(str, paths[:3]))}. Only whole intervals count, night included."
    files = _report(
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
