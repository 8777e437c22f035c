"""Compares what the files say of their times with how they are read, and words what does not fit."""

from collections.abc import Iterable

from pipeline.core.base.period import HOUR
from pipeline.core.definitions.formats import FORMATS
from pipeline.core.definitions.quantities import QUANTITIES
from pipeline.core.settings.inputs import GriddedInput
from pipeline.sources.gridded import conventions
from pipeline.sources.gridded.header import Field
from pipeline.sources.gridded.quantity_record import QuantityRecord


def one_of_each_kind(fields: Iterable[Field]) -> list[Field]:
    """Return the first of the fields whose files say the same of their times."""
    by_kind: dict[tuple[object, ...], Field] = {}
    for field in fields:
        facts = field.time_facts
        by_kind.setdefault((facts.method, facts.is_from_grib, facts.zone, field.interval, field.units), field)
    return list(by_kind.values())


def wrong_zone(field: Field, ahead: int, setting: str) -> str | None:
    """Return why a file's clock is not `ahead` minutes ahead of UTC, as `setting` has it, or None if it may be.

    Many files say UTC merely by default, so that alone never contradicts the setting.
    """
    zone = field.time_facts.zone
    if zone is None or zone.minutes == 0:
        return None
    if zone.is_applied:
        if not ahead:
            return None
        return (
            f"{field} states the time zone {zone.text} in the units of its times, which brings them to UTC. "
            f"{setting} would shift them a second time. Remove it."
        )
    if zone.minutes == ahead or (zone.minutes is None and ahead):
        return None
    hours = "the hours by which that is ahead of UTC" if zone.minutes is None else f"{zone.minutes / HOUR:g}"
    return f"{field} states the time zone {zone.text!r}, but {setting} is {ahead / HOUR:g}. Set it to {hours}."


def doubt(field: Field, record: QuantityRecord, source: GriddedInput) -> tuple[str, str] | None:
    """Return what casts doubt on the way that a field's times are read, and the remedy. The first follows its name."""
    quantity = field.quantity
    facts = field.time_facts
    mapping = source.table.mapping(quantity)
    is_total = conventions.conversion(field, source).is_total
    is_flux = QUANTITIES[quantity].flux
    give_timing = f"Give the true timing and stamp under {source.variables_heading}."

    if facts.zone and facts.zone.minutes == 0 and source.utc_offset_minutes:
        setting = source.setting("utc_offset_hours")
        return f"states that its times are in UTC, but {setting} shifts them", "Remove that setting."
    if _contradicts_method(field, record, source):
        attribute = "GRIB_stepType" if facts.is_from_grib else "cell_methods"
        cause = f"has the method '{facts.method}' in time by its {attribute}, but is read as {reading(record)}"
        return cause, f"Check the variable and {source.setting('format')}. {give_timing}"

    bounds = field.interval
    if bounds and bounds.length and record.length and bounds != (record.offset, record.length):
        cause = f"has time bounds of {bounds.length} minutes that start {bounds.offset:+} minutes from the stamp"
        return f"{cause}, but is read as {reading(record)}", f"Remove its stamp under {source.variables_heading}."

    is_configured = mapping.timing or mapping.stamp
    is_read_by_bounds = conventions.stamp_meaning(field, source).bounds is not None
    if is_read_by_bounds and not (is_configured or is_total) and facts.method in (None, "point"):
        return (
            "has time bounds but no cell_methods, so it may hold instants, although it is read as means",
            f'Under {source.variables_heading}, give it timing = "instant" or timing = "mean".',
        )

    is_from_ecmwf = facts.is_from_grib or field.name in FORMATS["era5"].names.get(quantity, "").split()
    is_total_of_step = is_total and not record.builds_up and not bounds and not source.format.interval
    if is_from_ecmwf and is_total_of_step and record.length > HOUR:
        return (
            f"is read as an accumulation over {record.length / HOUR:g} hours, but a download of ERA5 holds "
            f"one hour's energy in each step, which would then come out {record.length / HOUR:g} times too low",
            f'For such a download, set {source.setting("format")} = "era5".',
        )
    if is_flux and source.format.is_timing_a_guess and not is_configured:
        cause = f"is read as {reading(record)}, but the timing of {source.table.format}'s fluxes is not established"
        if record.length:
            return cause, f'Under {source.variables_heading}, stamp = "start" or stamp = "end" settles it.'
        return (
            cause,
            f'Under {source.variables_heading}, timing = "instant" confirms that, and stamp = "start" makes them '
            "means over the hour after the stamp.",
        )
    return None


def _contradicts_method(field: Field, record: QuantityRecord, source: GriddedInput) -> bool:
    """Say whether a file's cell_methods or GRIB_stepType rule out the way that its values are read."""
    facts = field.time_facts
    meaning = conventions.stamp_meaning(field, source)
    if meaning.timing == "instant":
        return facts.method in ("mean", "sum")
    if meaning.timing != "mean":  # a total is no instant, whatever older GRIB files say
        return facts.method == "mean" and not facts.is_from_grib
    if facts.method == "sum":  # GRIB's attributes outlast a division by the seconds of an hour
        return not facts.is_from_grib
    is_about_the_stamp = meaning.stamp == "centre" and record.length <= HOUR
    return facts.method == "point" and not is_about_the_stamp


def reading(record: QuantityRecord) -> str:
    """Return in words what a record's samples are taken for."""
    if record.daily_totals:
        return "totals since 00 UTC"
    if record.run_totals:
        return "totals since the run began"
    if record.is_thinned:
        return f"the mean of one hour in every {record.step // HOUR}"
    if not record.length:
        return "instants"
    return f"means over {record.length} minutes that start {record.offset:+} minutes from the stamp"
