"""What a run tells of the forcing's times before it starts: how they are read, and what is doubtful or wrong."""

from collections import defaultdict

from pipeline.core.definitions import checks
from pipeline.engine.layout import ProductLayout
from pipeline.sources.gridded import calendars, daily_totals, time_doubts
from pipeline.sources.gridded.catalogue import Catalogue
from pipeline.sources.gridded.header import Field
from pipeline.sources.gridded.quantity_record import QuantityRecord


def errors(layout: ProductLayout, forcing: Catalogue) -> list[str]:
    """Return a refusal if the files state another time zone than the one that they are read in."""
    source = forcing.source
    if checks.FORCING_TIMES not in layout.context.config.inputs.accept:
        for record in forcing.series.values():
            for field in time_doubts.one_of_each_kind(record.fields):
                problem = time_doubts.wrong_zone(field, source.utc_offset_minutes, source.setting("utc_offset_hours"))
                if problem:
                    return [f"{problem} {checks.how_to_overrule(checks.FORCING_TIMES)}"]
    return []


def warnings(layout: ProductLayout, forcing: Catalogue) -> list[str]:
    """Return a warning for each doubt about the timing. Variables with the same doubt share one."""
    if checks.FORCING_TIMES in layout.context.config.inputs.accept:
        return []
    fields_by_doubt: dict[tuple[str, str], dict[str, Field]] = defaultdict(dict)
    for record in forcing.series.values():
        for field in time_doubts.one_of_each_kind(record.fields):
            if doubt := time_doubts.doubt(field, record, forcing.source):
                fields_by_doubt[doubt].setdefault(field.name, field)

    messages = []
    for (cause, remedy), by_name in fields_by_doubt.items():
        first, *others = by_name.values()
        likewise = f" (likewise {', '.join(repr(field.name) for field in others)})" if others else ""
        messages.append(f"{first} {cause}{likewise}. {remedy} {checks.how_to_overrule(checks.FORCING_TIMES)}")
    return messages


def readings(layout: ProductLayout, forcing: Catalogue) -> list[str]:
    """Return a line for each unusual thing that is done with the times. Variables that share it share the line."""
    names_by_line = defaultdict(list)
    for record in forcing.series.values():
        for line in _lines_about(record, layout, forcing):
            names_by_line[line].append(record.fields[0].name)
    return [f"{forcing.source.key} {', '.join(names)}: {line}" for line, names in names_by_line.items()]


def _lines_about(record: QuantityRecord, layout: ProductLayout, forcing: Catalogue) -> list[str]:
    """Return what is unusual in the reading of one record."""
    facts = [field.time_facts for field in record.fields]
    lines = []
    if record.daily_totals and daily_totals.spans_midnight(record.fields[0].stamps, record.step).any():
        lines.append("no total closes the day, so its last hours are estimated from those around them.")
    if record.dark.size:
        lines.append("zero in the hours that the files lack, since the sun is down.")
    if record.bridged.size:
        lacking = "WRF's cold starts" if any(fact.run or fact.cold_starts for fact in facts) else "the nights"
        lines.append(f"interpolated and flagged where the files lack values, as in {lacking}.")
    if any(fact.lacks_leap_days for fact in facts) and calendars.is_on_leap_day(layout.read_span.hours).any():
        lines.append("its years have 365 days, so 29 February repeats the 28th, and is flagged time_interpolated.")
    if (run_count := len({fact.run for fact in facts if fact.run})) > 1:
        lines.append(f"{run_count} WRF runs; where they overlap, the one that began first counts.")
    if screen := forcing.source.format.screened.get(record.quantity):
        lines.append(f"any stray value above {screen[1]:g} is interpolated in time.")
    lines += sorted({f"in the time zone {fact.zone.text}." for fact in facts if fact.zone and fact.zone.minutes != 0})
    return lines
