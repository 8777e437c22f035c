"""The work of `tprad station budget`: the stations' monthly balances, with an optional refit and an optional grid."""

from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from kernels.physics import budget
from kernels.physics.budget import Coefficients
from pipeline.core.base.errors import InputError
from pipeline.core.base.spelling import unknown_name
from pipeline.core.definitions import budget_coefficients, budget_limits
from pipeline.delivery import regions
from pipeline.delivery.reports import tables
from pipeline.delivery.reports.overwriting import input_files, require_apart, require_no_input
from pipeline.delivery.reports.tables import beside, shown
from pipeline.stations import gridding
from pipeline.stations.balance import MonthlyRecord
from pipeline.stations.loading import Stations, listed
from pipeline.stations.monthly_loading import read_monthly
from pipeline.stations.observations import distinct
from pipeline.stations.row_analyses import StationTables

# The cell [degrees] on which regional means are taken if no grid is asked for, as in Zhao and Chen (2000).
DEFAULT_CELL = 1.0
REFIT_TYPES = (".toml", ".txt")


@dataclass(frozen=True)
class BudgetOptions:
    """The options of the command, which `flows.api.station_budget` explains. A conflict raises InputError."""

    output: str | Path | None
    formula: str | None
    coefficient_file: str | Path | None
    places: str | Path | None
    refit_file: str | Path | None
    grid_degrees: float | None
    radius_km: float
    polygons: str | Path | None

    def __post_init__(self) -> None:
        if self.formula and self.formula not in budget.FORMULAS:
            raise InputError(unknown_name("formula", self.formula, budget.FORMULAS))
        if self.formula and self.coefficient_file:
            raise InputError(
                f"{self.coefficient_file}: the file of --coefficients names its own formula. Leave out --formula."
            )
        if self.grid_degrees is not None and not self.output:
            raise InputError("--grid needs --output, beside which the grid is written. Give that too.")
        if self.polygons and not self.output:
            raise InputError(f"{self.polygons}: the table of its regions is written beside --output. Give that too.")
        tables.require_file_type(self.output, tables.CSV_TYPES)
        tables.require_file_type(self.refit_file, REFIT_TYPES)
        require_apart(self.output, self.refit_file, "--refit")


@dataclass
class _Report:
    """What the steps of the command have to say, and the files that they wrote."""

    notes: list[str] = field(default_factory=list)
    texts: list[str] = field(default_factory=list)
    files: list[Path] = field(default_factory=list)


def balance_stations(stations: Stations, options: BudgetOptions) -> tuple[StationTables, list[Path]]:
    """Return each station's monthly balance, and the files of the refit and the grid, which are written here."""
    station_list, inputs, notes = listed(stations)
    inputs += input_files(options.places, options.coefficient_file, options.polygons)
    # The balances are written last, and a refusal then would leave the refit and the grid without them.
    require_no_input(options.output, inputs)
    require_no_input(options.refit_file, inputs)

    records = []
    for station in station_list:
        records += read_monthly(station, options.places)
    distinct([record.name for record in records])

    report = _Report()
    formula, coefficients = _choose_regressions(records, options, inputs, report)
    balances = {}
    for record in records:
        station_formula = formula or record.nearest_formula
        station_coefficients = coefficients or budget.published(station_formula)
        balances[record.name] = record.balance(station_formula, station_coefficients)
    report.texts.append(_means_as_text(balances))

    wants_grid = options.grid_degrees is not None or options.polygons
    if options.output and wants_grid:
        _write_grid_and_regions(records, list(balances.values()), Path(options.output), options, inputs, report)

    for record in records:
        notes += record.notes
    notes += report.notes
    # The stations of one file share the notes on how it was read.
    distinct_notes = list(dict.fromkeys(notes))
    return StationTables(balances, distinct_notes, inputs, "\n".join(report.texts)), report.files


def _choose_regressions(
    records: list[MonthlyRecord], options: BudgetOptions, inputs: list[Path], report: _Report
) -> tuple[str | None, Coefficients | None]:
    """Return the albedo formula and the coefficients for all the stations, refitted if that was asked for.

    Without a formula each station takes the nearest, and without coefficients it takes the published ones.
    """
    formula = options.formula
    coefficients = None
    if options.coefficient_file:
        formula, coefficients = budget_coefficients.load(Path(options.coefficient_file))

    if options.refit_file:
        formula = formula or records[0].nearest_formula
        start = coefficients or budget.published(formula)
        coefficients = _refit_and_write(records, formula, start, Path(options.refit_file), inputs, report)

    if options.coefficient_file and formula and coefficients:
        for regression, fault in budget_limits.faults(formula, coefficients).items():
            report.notes.append(
                f"{options.coefficient_file}: the regression of {regression} holds only where it was fitted, since "
                f"{fault}. For other places, fit it again with --refit and without --coefficients."
            )
    return formula, coefficients


def _refit_and_write(
    records: list[MonthlyRecord],
    formula: str,
    start: Coefficients,
    file: Path,
    inputs: list[Path],
    report: _Report,
) -> Coefficients:
    """Fit the regressions to the records, write their coefficients over none of the `inputs`, and return them."""
    # SciPy's optimiser is slow to import, and only a fit needs it.
    from pipeline.stations.refit import refit

    fitted = refit(records, formula, start)
    text = budget_coefficients.as_toml(formula, fitted.coefficients)
    with tables.replacing(file, inputs) as draft:
        draft.write_text(text, encoding="utf-8")
    report.notes += fitted.notes
    report.texts.append(shown(fitted.errors))
    report.files.append(file)
    return fitted.coefficients


def _means_as_text(balances: dict[str, pd.DataFrame]) -> str:
    """Return a table for the terminal, with each station's means over its months."""
    rows = []
    for name, balance in balances.items():
        means = dict(balance.mean(numeric_only=True))
        rows.append({"station": name, "months": len(balance), **means})
    return shown(pd.DataFrame(rows))


def _write_grid_and_regions(
    records: list[MonthlyRecord],
    balances: list[pd.DataFrame],
    output: Path,
    options: BudgetOptions,
    inputs: list[Path],
    report: _Report,
) -> None:
    """Write the balances on a grid, and their regional means by calendar month, beside `output` or in that folder."""
    degrees = DEFAULT_CELL if options.grid_degrees is None else options.grid_degrees
    grid, data = gridding.gridded(records, balances, degrees, options.radius_km)
    chosen_regions = regions.chosen(options.polygons, None, report.notes)
    means_by_region = gridding.over_regions(grid, data, chosen_regions)
    report.notes += gridding.notes_on_regions(grid, chosen_regions, means_by_region)

    is_file = output.suffix and not output.is_dir()
    base = output.with_suffix("") if is_file else output / "budget"
    grid_file = beside(base, "-grid.nc")
    with tables.replacing(grid_file, inputs) as draft:
        data.to_netcdf(draft, engine="netcdf4")
    report.files.append(grid_file)

    if not means_by_region:
        report.texts.append("No grid cell lies in the regions.")
        return
    are_the_papers = not options.polygons
    table = regions.by_month(means_by_region, are_the_papers)
    report.files.append(tables.write_csv(table, beside(base, "-regions.csv"), inputs))
    report.texts.append(shown(table))
