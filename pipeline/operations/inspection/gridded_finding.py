"""Describes a data set of gridded weather: its variables, their timing, its extent, its period and any doubts."""

from pathlib import Path

import shapely

from pipeline.core.base.errors import InputError
from pipeline.core.base.grid import describe
from pipeline.core.base.period import DAY, Span, day_of, label
from pipeline.operations.inspection import formats, passed_through, probe
from pipeline.operations.inspection.finding import DOUBT, Finding, some_names
from pipeline.operations.inspection.forcing import ForcingReading
from pipeline.operations.inspection.formats import GENERIC, Variable
from pipeline.operations.inspection.gridded import DataSet
from pipeline.operations.inspection.inventory import Inventory, spelt
from pipeline.sources.gridded import container, readings
from pipeline.sources.gridded.catalogue import AIR

TRIED_DEGREES = 10  # the side of the box in the middle of a large grid whose values are tried
TRIAL_ARCSEC = 30


def of_data_set(data_set: DataSet, inventory: Inventory) -> Finding:
    """Return what a run would see in a data set. A timing that must be guessed is the one with the fewest doubts."""
    readings_to_try = [ForcingReading(data_set)]
    if readings_to_try[0].guessed:
        readings_to_try += [ForcingReading(data_set, "start"), ForcingReading(data_set, None)]
    findings = [_of_reading(reading, inventory) for reading in readings_to_try]
    return min(findings, key=lambda finding: len(finding.texts(DOUBT)))


def _of_reading(reading: ForcingReading, inventory: Inventory) -> Finding:
    data_set = reading.data_set
    finding = Finding("forcing", data_set.paths, data_set.format)
    if data_set.is_sampled:
        finding.add("opened", f"{len(data_set.opened)} of {len(data_set.paths):,} files; `tprad plan` opens them all")
    _add_variables(finding, reading)
    _add_extent(finding, reading)
    _add_period(finding, reading)

    if not data_set.has_known_variables:
        finding.kind = "other grid"
        finding.add(DOUBT, "No variable is known as weather at the surface. Name any under [inputs.forcing.variables].")
        return finding
    finding.add(DOUBT, *data_set.doubts, *reading.problems)
    if reading.guessed:
        finding.add(DOUBT, untimed(reading))
    _add_trial(finding, reading)
    if "shortwave" not in reading.records:
        finding.add(DOUBT, "These files give no downward shortwave that a run can use.")
    elif not {"temperature", "humidity"} <= reading.records.keys():
        finding.add(DOUBT, 'Without temperature and humidity they give only shortwave: output.variables = ["dsr"].')

    finding.configuration = configuration(reading, inventory)
    return finding


def configuration(reading: ForcingReading, inventory: Inventory, base: Path | None = None) -> list[str]:
    """Return the lines that read a data set, with paths as they were given or relative to the folder `base`."""
    data_set = reading.data_set
    patterns = inventory.patterns(data_set.paths, container.FILE_NAME_PATTERN, base)
    heights = [spelt(data_set.heights, base)] if data_set.heights else []
    return reading.configuration(patterns, heights)


def untimed(reading: ForcingReading) -> str:
    """Return the message on fluxes whose files do not say what their time stamps mean."""
    return (
        f"The files do not say what the time stamps of {', '.join(reading.guessed)} mean. Look up in their "
        "documentation whether they are instants, means or totals, and stamped at the start, centre or end."
    )


def _add_variables(finding: Finding, reading: ForcingReading) -> None:
    data_set = reading.data_set
    variables = data_set.variables
    used = {record.fields[0].name for record in reading.records.values()}
    finding.add("variables", *readings.taken(reading.records.values(), reading.source))
    offer = passed_through.offer(reading)
    used |= offer.names_in_files
    finding.add("on request", *offer.advice, *offer.sentences)
    for field in reading.listing.fields["elevation"][:1]:
        used.add(field.name)
        finding.add("heights", readings.variable(field))
    if data_set.heights:
        finding.add("heights", data_set.heights)

    known = formats.proposed_names(variables) if data_set.format == GENERIC else {}
    for contents in data_set.opened:
        known |= formats.quantities_by_name(contents, data_set.format)
    also_known = [f"{_with_units(name, variables)} as {known[name]}" for name in known if name not in used]
    if also_known:
        finding.add("also known", some_names(also_known))
    others = [name for name in variables if name not in used and name not in known]
    if others:
        finding.add("left out", some_names([_with_units(name, variables) for name in others]))


def _with_units(name: str, variables: dict[str, Variable]) -> str:
    units = variables[name].units
    return f"'{name}' ({units})" if units else f"'{name}'"


def _add_extent(finding: Finding, reading: ForcingReading) -> None:
    extents = {}
    for role, record in reading.records.items():
        area = reading.area(role)
        if not area.is_empty:
            extents[record.fields[0].name] = describe(area.bounds)
    _add_by_variable(finding, "extent", extents)

    first = reading.data_set.opened[0]
    if not extents and first.centres:
        finding.add("extent", f"cell centres at {describe(first.centres)}")
    lat_spacing = max(contents.spacing[0] for contents in reading.data_set.opened)
    lon_spacing = max(contents.spacing[1] for contents in reading.data_set.opened)
    if lat_spacing and lon_spacing:
        finding.add("cells", f"{lon_spacing:.4g} degrees of longitude by {lat_spacing:.4g} of latitude")


def _add_period(finding: Finding, reading: ForcingReading) -> None:
    periods = {}
    for quantity, fields in reading.listing.fields.items():
        if fields and quantity != "elevation":
            first = min(field.stamps[0] for field in fields)
            last = max(field.stamps[-1] for field in fields)
            periods[fields[0].name] = f"stamps from {label(first)} to {label(last)} UTC"
    _add_by_variable(finding, "period", periods)


def _add_whole_days(finding: Finding, stretches: list[Span]) -> None:
    days = [f"{day_of(span.start)} to {day_of(span.stop - DAY)}" for span in stretches]
    if days:
        finding.add("whole days", some_names(days))
    if len(days) != 1:
        problem = "There are gaps in time" if days else "No UTC day is whole"
        finding.add(DOUBT, f"{problem}; a run over a gap needs period.allow_gaps = true.")


def _main_roles(reading: ForcingReading) -> list[str]:
    """Return those of the roles that a run reads by default that the data set fills."""
    return [role for role in ("shortwave", *AIR) if role in reading.records]


def _add_by_variable(finding: Finding, row_label: str, texts: dict[str, str]) -> None:
    """Add one row if all variables have the same text, and otherwise a row for each text with its variables."""
    distinct = dict.fromkeys(texts.values())
    for text in distinct:
        names = [name for name in texts if texts[name] == text]
        finding.add(row_label, text if len(distinct) == 1 else f"{text}: {', '.join(names)}")


def _add_trial(finding: Finding, reading: ForcingReading) -> None:
    """Add what a run says of the first days, in the middle of the area that the main roles share."""
    roles = _main_roles(reading) or list(reading.records)
    if not roles:
        return
    area = shapely.intersection_all([reading.area(role) for role in roles])
    if area.is_empty:
        finding.add(DOUBT, "The variables do not cover a common area.")
        return
    middle = area.representative_point().buffer(TRIED_DEGREES / 2, cap_style="square")
    bounds = probe.box_within(area & middle, TRIAL_ARCSEC)
    if not bounds:
        return
    stretches = reading.whole_days(roles, bounds)
    if not reading.data_set.is_sampled:
        _add_whole_days(finding, stretches)
    start = stretches[0].start if stretches else max(reading.records[role].first for role in roles)
    try:
        trial = reading.try_out(roles, bounds, TRIAL_ARCSEC, start // DAY * DAY)
    except InputError as error:
        finding.add(DOUBT, error)
        return
    finding.add(DOUBT, *trial.warnings)
    if trial.empty_roles:
        finding.add(DOUBT, f"Some cells have no {', '.join(trial.empty_roles)} on the first day, as over the sea.")
