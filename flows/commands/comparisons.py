"""The commands that score a product: `validate` against stations, and `compare` against other gridded data."""

from collections.abc import Sequence
from pathlib import Path

from pipeline.core.base import storage
from pipeline.core.base.arguments import Names, as_names
from pipeline.core.settings.load import load_config
from pipeline.delivery import opening
from pipeline.delivery.point_reader import PointReader
from pipeline.delivery.reader import ProductReader, Sampling
from pipeline.delivery.reports.overwriting import input_files
from pipeline.delivery.reports.results import Output, report
from pipeline.delivery.reports.tables import REPORT_TYPES, Analysis, require_file_type, shown
from pipeline.stations.loading import Stations, checked
from pipeline.stations.observations import Observations


def validate(
    source: str | Path,
    stations: Stations,
    output: Output = None,
    *,
    product: str | None = None,
    keep: Names = (),
) -> Analysis:
    """Score a product against stations, by time scale, station, season and sky.

    source : a configuration, an output folder or one store; with a configuration, the unprocessed
        forcing is scored too
    stations : a Station, several, or the path of a list of them
    output : a .html or .csv file, or a folder, for a report with CSV files of the scores and of the
        matched pairs; by default nothing is written
    product : which of the source's stores to score; by default a station's own point if the points
        product has one within 50 m, and else the hourly store, or else the first
    keep : the checks whose failing values still count, of "limits", "stuck", "spike" and "snow"

    The table has the scores. Fluxes are in W m-2, and bias is the product minus the station.
    Raises InputError if no value can be paired.
    """
    from pipeline.stations.validate import Validation  # matplotlib is slow to import

    require_file_type(output, REPORT_TYPES)
    store = opening.open_product(source, product)
    records, station_notes, inputs = checked(stations, (), ["dlr"], as_names(keep))
    config = None
    if Path(source).is_file():
        config = load_config(source)
    points = None
    if not product and not isinstance(store, PointReader):
        points = opening.hours_of_points(source)
    if points and store.sampling is not Sampling.MEAN:
        # The scores of hours cannot be pooled with those of overpasses or of clear days, so one store serves all.
        sites = [observations.record.site for observations in records]
        has_a_station = any(points.cell(lat, lon) for lat, lon, _ in sites)
        store = points if has_a_station else store
        points = None
    validation = Validation(store, records, config, points)

    notes = store.notes + validation.notes + _notes_on_points(source, points or store, records) + station_notes
    scored = str(store.path)
    if points:
        notes = points.notes + notes
        scored += f", and {points.path} for the stations that it lists"
    lead = (
        f"This report scores {scored}. The source 'product' is tprad's result, and 'forcing' is the coarse input, "
        "interpolated to the station. The reference is the station's measurement, and n counts the pairs. "
        "Hourly shortwave counts daylight only, and a day counts only if all of it is paired."
    )
    files = report(
        output,
        name="validation",
        title="Validation against stations",
        lead=lead,
        sections=validation.sections,
        results={"": validation.table, "-pairs": validation.pairs},
        notes=notes,
        inputs=inputs + input_files(source),
    )
    return Analysis(validation.table, tuple(notes), files, shown(validation.headline))


def _notes_on_points(source: str | Path, store: ProductReader, records: list[Observations]) -> list[str]:
    """Return a note if a station's point is in doubt, or if the grid is scored although the station has a point."""
    places = {observations.name: observations.record.site[:2] for observations in records}
    if isinstance(store, PointReader):
        return store.notes_on_choice(places)
    return opening.notes_on_unused_points(source, store, places.values())


def compare(
    source: str | Path,
    other: str | Path | Sequence[str | Path],
    output: Output = None,
    *,
    format: str | None = None,
    variables: Names = (),
    product: str | None = None,
    utc_offset: float = 0.0,
    accept: Names = (),
) -> Analysis:
    """Score a product against another run or another gridded product, on the coarser grid and time step of the two.

    source : a configuration, an output folder or one store
    other : another run's configuration, folder or store; or, with a `format`, one or more files,
        folders or patterns of another product
    output : a .html or .csv file, or a folder, for a report with a CSV file of the scores; by
        default nothing is written
    format : the forcing format of the other product's files, such as "era5"
    variables : the source's variables to score; by default every downward flux that two runs share,
        or the shortwave and the longwave that are most like another product's
    product : which of the source's stores to score; by default the hourly one, or else the first
    utc_offset : the hours by which the stamps of the other product's files are ahead of UTC
    accept : ["forcing_identity"] takes a variable although its file calls it something else

    The table has the scores by variable, time scale and season. Fluxes are in W m-2, and bias is
    the source minus the other. Raises InputError if the two have nothing that compares.
    """
    from pipeline.delivery.comparison import compare as comparing  # matplotlib is slow to import

    require_file_type(output, REPORT_TYPES)
    store = opening.open_map(source, product, "compared with a grid")
    if isinstance(other, str | Path):
        other = [other]
    paths = [storage.parse(path) for path in other]
    findings = comparing.compare(store, paths, format, as_names(variables), utc_offset, as_names(accept))

    table = findings.table
    files = report(
        output,
        name="comparison",
        title="Comparison of gridded products",
        lead=findings.lead,
        sections=findings.sections,
        results={"": table},
        notes=findings.notes,
        inputs=input_files(source, *paths),
    )
    return Analysis(table, tuple(findings.notes), files, shown(findings.headline))
