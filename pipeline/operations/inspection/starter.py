"""Writes a configuration for a DEM and a forcing, once a plan has shown that it runs."""

import tomllib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import shapely

from pipeline.core.base.errors import InputError
from pipeline.core.base.grid import describe
from pipeline.core.base.period import DAY, Span, day_of
from pipeline.core.settings import Config, load
from pipeline.engine import science
from pipeline.engine.context import RunContext
from pipeline.ingest.gridded import Ingest
from pipeline.operations.inspection import gridded, gridded_finding, inventory, kinds, passed_through, terrain
from pipeline.operations.inspection.coverage import Coverage, cover
from pipeline.operations.inspection.finding import as_toml, one_line
from pipeline.operations.inspection.forcing import ForcingReading, whole_days
from pipeline.operations.inspection.gridded import DataSet
from pipeline.operations.inspection.inventory import Inventory
from pipeline.operations.inspection.kinds import Kind
from pipeline.operations.plan import Plan
from pipeline.sources.find import name_some
from pipeline.sources.gridded.catalogue import OPTIONAL_ROLES

Paths = str | Path | Sequence[str | Path]

NAMED_DATA_SETS = 5  # the most data sets that a refusal names
_BY_HAND = "No configuration was written: `tprad inspect` prints the lines to correct, and plain `tprad init` the rest."


def write(file: Path, dem_paths: Paths, forcing_paths: Paths) -> list[str]:
    """Write a configuration that runs as it is, never over an existing file, and return notes on what was chosen.

    Raises InputError if the files allow none.
    """
    load.require_new(file)
    dem_files = inventory.take(dem_paths)
    rasters = _rasters_among(dem_files)
    dem_area = terrain.area_of(terrain.select(rasters).rasters)
    forcing_files = inventory.take(forcing_paths)
    reading = _forcing_over(dem_area, forcing_files)
    if reading.guessed:
        raise InputError(f"{name_some(reading.paths)}: {gridded_finding.untimed(reading)} {_BY_HAND}")

    coverage = cover(reading, dem_area)
    inputs = [
        terrain.dem_configuration(rasters, dem_files, file.parent),
        gridded_finding.configuration(reading, forcing_files, file.parent),
    ]
    # A path through the file's folder leads nowhere until that exists.
    with load.folder_of(file):
        notes = _write_planned(_Draft(file, coverage, inputs), reading)
    unreadable = [*dem_files.faults, *forcing_files.faults]
    if unreadable:
        notes.append(f"Left out as unreadable: {one_line(name_some(unreadable))}. `tprad inspect` says why.")
    return notes


@dataclass(frozen=True)
class _Draft:
    """A configuration but for its period."""

    file: Path
    coverage: Coverage
    inputs: list[list[str]]  # the lines of each table under [inputs]

    def text(self, days: Span, allow_gaps: bool, notes: Sequence[str] = ()) -> str:
        coverage = self.coverage
        heading = ["# A tprad configuration. Paths are relative to this file. Plain `tprad init` shows the other keys."]
        heading += [f"# {one_line(note)}" for note in notes]
        domain = [
            "[domain]",
            f"bounds = {list(coverage.bounds)}  # west, south, east, north",
            f"resolution_arcsec = {coverage.arcsec}",
        ]
        period = ["[period]", f"start = {day_of(days.start)}", f"end = {day_of(days.stop - DAY)}"]
        if allow_gaps:
            period.append("allow_gaps = true")
        tables = [heading, domain, period, *self.inputs]
        if "longwave" in coverage.roles:
            tables.append(["[physics]", 'longwave = "forcing"'])
        variables = ", ".join(map(as_toml, coverage.variables))
        tables.append(["[output]", f"path = {as_toml(_unused_output(self.file))}", f"variables = [{variables}]"])
        return "\n\n".join("\n".join(lines) for lines in tables) + "\n"

    def config(self, days: Span, allow_gaps: bool) -> Config:
        text = self.text(days, allow_gaps)
        try:
            text.encode()
        except UnicodeEncodeError:
            raise InputError(f"{self.file}: a path is not UTF-8, so it cannot be written. Rename the files.") from None
        return load.from_tables(tomllib.loads(text), self.file)


def _write_planned(draft: _Draft, reading: ForcingReading) -> list[str]:
    """Choose the period from the headers of all the files, and write the configuration if its plan is sound."""
    coverage = draft.coverage
    notes = reading.data_set.doubts + coverage.notes + passed_through.offer(reading).advice
    context = RunContext(draft.config(coverage.days, allow_gaps=True))
    stretches = _whole_days_in(Plan(context))
    days = max(stretches, key=lambda span: span.days, default=coverage.days)
    if len(stretches) > 1:
        notes.append(f"Gaps part the forcing into {len(stretches):,} stretches of days; the period is the longest.")

    empty_roles = _empty_roles(reading, coverage)
    if not stretches:
        notes.append("The forcing covers no whole UTC day, so gaps are allowed, and will be flagged missing values.")
    elif empty_roles:
        notes.append(f"Some of the forcing's cells have no {empty_roles}, so gaps are allowed; any will be flagged.")
    allow_gaps = not stretches or bool(empty_roles)

    # Only the period differs, so the same context serves, with the thousands of headers that it has read.
    context.config = science.settled(draft.config(days, allow_gaps))
    plan = Plan(context)
    for problem in plan.problems:
        if problem not in plan.lack_of_space:  # a smaller box or a shorter period mends that
            raise InputError(problem)
    load.write_new(draft.file, draft.text(days, allow_gaps, notes))

    summary = (
        f"It gives {' and '.join(coverage.variables)} from {reading.data_set.format} at {describe(coverage.bounds)}, "
        f"from {day_of(days.start)} to {day_of(days.stop - DAY)}."
    )
    return [one_line(note) for note in (summary, *notes, *plan.lack_of_space)]


def _whole_days_in(plan: Plan) -> list[Span]:
    """Return the stretches of days without a gap in anything that a plan reads, other than the direct flux."""
    (ingest,) = (stage for stage in plan.backlogs if isinstance(stage, Ingest))
    return whole_days(record for role, record in ingest.forcing.series.items() if role not in OPTIONAL_ROLES)


def _empty_roles(reading: ForcingReading, coverage: Coverage) -> str:
    """Name the roles that some cells lack on the first day. Raises InputError if a run would refuse its values."""
    stretches = reading.whole_days(coverage.roles, coverage.bounds)
    start = stretches[0].start if stretches else coverage.days.start
    try:
        trial = reading.try_out(coverage.roles, coverage.bounds, coverage.arcsec, start)
    except InputError as error:
        raise InputError(f"{error} {_BY_HAND}") from None
    return ", ".join(trial.empty_roles)


def _unused_output(file: Path) -> str:
    """Return the name of a folder beside the configuration that is not there yet."""
    name = "out"
    number = 1
    while (file.parent / name).exists():
        number += 1
        name = f"out{number}"
    return name


def _rasters_among(files: Inventory) -> list[Path]:
    by_kind = kinds.sort_out(files)
    rasters = by_kind[Kind.RASTER] + gridded.sort_out(by_kind[Kind.ARRAYS], files.faults).rasters
    if rasters:
        return sorted(rasters, key=str)
    _refuse_faults(files)
    raise InputError(f"{name_some(files.given)}: --dem has no raster of heights. `tprad inspect` says what is there.")


def _refuse_faults(files: Inventory) -> None:
    for message in files.faults.values():
        raise InputError(message)


def _forcing_over(dem_area: shapely.Geometry, files: Inventory) -> ForcingReading:
    """Return the reading of the one data set that can give radiation over a DEM, or raise InputError."""
    data_sets = gridded.sort_out(kinds.sort_out(files)[Kind.ARRAYS], files.faults).data_sets
    if not data_sets:
        _refuse_faults(files)
        raise InputError(
            f"{name_some(files.given)}: --forcing has no gridded weather. `tprad inspect` says what is there."
        )
    if len(data_sets) > 1:
        data_sets = [data_set for data_set in data_sets if _can_serve(data_set, dem_area)] or data_sets
    if len(data_sets) > 1:
        named = [f"{data_set.format} in {name_some(data_set.paths)}" for data_set in data_sets[:NAMED_DATA_SETS]]
        raise InputError(
            f"--forcing holds {len(data_sets)} data sets, and not just one with radiation over the DEM: "
            f"{'; '.join(named)}. Give the files of one; `tprad inspect` describes each."
        )

    reading = ForcingReading(data_sets[0])
    if reading.problems and not {"shortwave", "longwave"} & reading.records.keys():
        raise InputError(reading.problems[0])
    return reading


def _can_serve(data_set: DataSet, dem_area: shapely.Geometry) -> bool:
    reading = ForcingReading(data_set)
    return any(reading.area(role).intersects(dem_area) for role in ("shortwave", "longwave") if role in reading.records)
