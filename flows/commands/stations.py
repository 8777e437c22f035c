"""The station commands for longwave. `flows.api` makes them public, and `pipeline.stations` does their work."""

import functools
from pathlib import Path

from pipeline.core.base.arguments import Names, as_names
from pipeline.core.definitions import longwave_schemes
from pipeline.delivery.reports import tables
from pipeline.delivery.reports.results import Output, by_row, report
from pipeline.delivery.reports.tables import Analysis, shown
from pipeline.stations import row_analyses
from pipeline.stations.loading import Stations, checked
from pipeline.stations.observations import MEASURED
from pipeline.stations.rank import Ranking
from pipeline.stations.row_analyses import StationTables

CALIBRATION_TYPES = (".toml", ".csv")
PRINTED_PAIRINGS = 3  # a ranking prints this many best pairings for each kind of rows, such as the nights


def station_check(stations: Stations, output: Output = None) -> Analysis:
    """Check records against limits, stuck sensors, spikes, snow and the sun, and return them cleaned and in UTC.

    stations : one `Station`, several, or the path of a station list
    output : a CSV file, or a folder for one file a station; None writes nothing

    The table is in tprad's plain layout, without the faulty values, which its column `quality` names. The text counts
    them. Raises InputError if a record cannot be read.
    """
    tables.require_file_type(output, tables.CSV_TYPES)
    return write_tables(row_analyses.check_stations(stations), output)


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
    """Estimate the downward longwave of each row from its temperature, humidity and shortwave.

    stations : one `Station`, several, or the path of a station list
    output : a CSV file, or a folder for one file a station; None writes nothing
    model : a pair of models: "highland" (the default), "mountain" or "long2021"
    clear, cloudy : a model that replaces that half of the pair, as "name" or "name:set". Without `model`, a paper's
        model is paired with the other half of "long2021". The cloudy model "none" gives the clear sky.
    coefficients : a file from `station_calibrate`, whose pair takes the place of `model`
    reference : the clear sky behind the cloud fraction: "long" (Long et al. 2021) or "iqbal" (Iqbal's model C)

    The table has `time` in UTC; `dlr`, `dlr_clear`, `dsr_clear` and `dsr_reference` in W m-2; `cloud_fraction`; and
    `quality`. Raises InputError for an unknown model, or a record that lacks what the models need.
    """
    coefficient_file = Path(coefficients) if coefficients else None
    scheme = longwave_schemes.resolve(model, clear, cloudy, coefficient_file)
    tables.require_file_type(output, tables.CSV_TYPES)
    estimates = row_analyses.estimate_stations(stations, scheme, reference, coefficients)
    return write_tables(estimates, output)


def station_screen(stations: Stations, output: Output = None, *, aod: float | None = None) -> Analysis:
    """Mark the clear minutes of records of shortwave and longwave, by the tests of Liu et al. (2020).

    stations : one `Station`, several, or the path of a station list
    output : a CSV file, or a folder for one file a station; None writes nothing
    aod : the measured aerosol optical depth at 550 nm, from 0 to 5. Without it, the clear sky is rescaled to each day's
        steady minutes.

    The table has 1 or 0 under `clear`, `sunlit` and each test, beside the fluxes in W m-2. Raises InputError if a
    record's rows are more than 3 minutes apart.
    """
    tables.require_file_type(output, tables.CSV_TYPES)
    return write_tables(row_analyses.screen_stations(stations, aod), output)


def station_calibrate(
    stations: Stations,
    output: Output = None,
    *,
    model: str | None = None,
    clear: str | None = None,
    cloudy: str | None = None,
    folds: str = "days",
    reference: str = "long",
    keep: Names = (),
) -> Analysis:
    """Fit the coefficients of a pair of longwave models to measurements, and cross-validate the fit.

    stations : one `Station`, several, or the path of a station list
    output : a .toml file for `physics.longwave_coefficients`, or a folder; the scores go beside it as CSV. None writes
        nothing.
    model, clear, cloudy : the models to fit and their starting coefficients, as for `station_estimate`
    folds : what is left out at a time: whole "days", "sites", or "random" rows
    reference : the clear sky behind the cloud fraction: "long", which a run takes too, or "iqbal"
    keep : the quality tests whose failing values are kept, from "limits", "stuck", "spike" and "snow"

    The table scores the fitted pair, the starting one and Long's, by station and kind of rows. Raises InputError if the
    rows are too few, or if no physical fit is found.
    """
    # SciPy's optimiser is slow to import, and only a fit needs it.
    from pipeline.stations.calibration_analysis import calibrate_stations

    tables.require_file_type(output, CALIBRATION_TYPES)
    start = longwave_schemes.resolve(model, clear, cloudy)
    return calibrate_stations(stations, output, start, folds, reference, as_names(keep))


def station_rank(stations: Stations, output: Output = None, *, reference: str = "long", keep: Names = ()) -> Analysis:
    """Score every longwave model and pairing against measurements: under clear skies, under clouds, and at night.

    stations : one `Station`, several, or the path of a station list
    output : an .html file for the report, or a folder; the table goes beside it as CSV. None writes nothing.
    reference : the clear sky behind the cloud fraction: "long" (Long et al. 2021) or "iqbal" (Iqbal's model C)
    keep : the quality tests whose failing values are kept, from "limits", "stuck", "spike" and "snow"

    The table has each pairing's scores at each station, and their mean as the station "(mean)". Raises InputError if no
    row can be scored.
    """
    # Matplotlib is slow to import, and only a report needs it.
    from pipeline.stations import rank_report

    tables.require_file_type(output, tables.REPORT_TYPES)
    records, notes, inputs = checked(stations, MEASURED, ["cloud_base"], as_names(keep), reference)
    ranking = Ranking(records)
    lead = rank_report.lead(ranking)
    sections = functools.partial(rank_report.sections, ranking)
    files = report(output, "rank", "Longwave models", lead, sections, {"": ranking.table}, notes, inputs)
    text = shown(ranking.best_of_each_kind(PRINTED_PAIRINGS))
    return Analysis(ranking.table, tuple(notes), files, text)


def write_tables(results: StationTables, output: Output) -> Analysis:
    """Write the stations' tables where `output` says, if anywhere, and return them as one analysis."""
    return by_row(results.tables, results.notes, output, results.inputs, results.text)
