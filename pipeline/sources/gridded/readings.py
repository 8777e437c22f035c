"""Says in a few lines which variables of a gridded input are taken for what, and which are left out."""

from collections.abc import Collection, Iterable

from pipeline.core.base.intervals import Intervals
from pipeline.core.base.period import DAY, HOUR
from pipeline.core.settings.inputs import GriddedInput
from pipeline.sources import find
from pipeline.sources.gridded import conventions
from pipeline.sources.gridded.header import Field
from pipeline.sources.gridded.listing import FieldListing
from pipeline.sources.gridded.quantity_record import QuantityRecord

LISTED = 6  # the most variables that are named as left out


def variable(field: Field) -> str:
    """Return a variable's name, with its units and any member of an ensemble."""
    details = [field.units or "no units stated"]
    if field.identity.member:
        details.append(f"ensemble member {field.identity.member}")
    return f"'{field.name}' ({', '.join(details)})"


def taken(records: Iterable[QuantityRecord], source: GriddedInput) -> list[str]:
    """Return a sentence for each timing that the records have, with the variable of each quantity."""
    by_timing: dict[str, list[str]] = {}
    for record in records:
        clause = f"{variable(record.fields[0])} as {record.quantity}"
        by_timing.setdefault(_timing(record, source), []).append(clause)

    clock = "UTC"
    if source.table.utc_offset_hours:
        clock += f"{source.table.utc_offset_hours:+g}"
    return [
        f"The {source.table.format} {source.key} gives {', '.join(dict.fromkeys(clauses))}: {timing}, in {clock}."
        for timing, clauses in by_timing.items()
    ]


def of_raw_quantity(fields: list[Field], times: Intervals, format_name: str) -> str:
    """Return a sentence on the variables that one quantity is read from, whose values stand for the `times`."""
    variables = " and ".join(dict.fromkeys(variable(field) for field in fields))
    minutes = int(times.lengths.max(initial=0))
    interval = f"{minutes} minutes"
    if minutes >= DAY:
        interval = "a day" if minutes == DAY else "a month"
    return f"The {format_name} files give {variables} as {fields[0].quantity}: each value stands for {interval}."


def left_out(listing: FieldListing, used: Collection[Field], source: GriddedInput) -> list[str]:
    """Return a sentence on the candidates and files that are not `used`, or nothing if there are none."""
    used_names = {field.name for field in used}
    reasons = {}
    for fields in listing.fields.values():
        for field in fields:
            if field.name not in used_names:
                reasons[field.name] = f"as {field.quantity}"
    for fields in listing.misfits.values():
        for field in fields:
            reasons[field.name] = f"of {field.source.path.name} as {field.quantity}, since {field.identity.misfit}"

    clauses = [f"'{name}' {reason}" for name, reason in reasons.items()][:LISTED]
    if len(reasons) > LISTED:
        clauses.append(f"{len(reasons) - LISTED:,} more variables")
    if listing.idle_paths:
        clauses.append(f"{find.name_some(listing.idle_paths)}, with no needed variable at the surface")
    if not clauses:
        return []
    return [f"Left out of the {source.key}: {'; '.join(clauses)}."]


def unapplied_flags(fields: Iterable[Field]) -> list[str]:
    """Return a warning if some field's file flags the quality of its values."""
    for field in fields:
        if field.identity.quality_flags:
            return [
                f"{field} has quality flags in '{field.identity.quality_flags}', which tprad does not apply. "
                "Set the values that they mark as bad to missing in the files."
            ]
    return []


def _timing(record: QuantityRecord, source: GriddedInput) -> str:
    """Return in words how a record's values relate to their stamps."""
    if record.is_thinned:
        return f"the mean of one hour in every {record.step // HOUR}"
    if not record.length:
        return f"instants every {record.step} minutes"
    if record.daily_totals:
        return f"totals since 00 UTC, every {record.step} minutes"
    if record.run_totals:
        return f"totals since the run began, every {record.step} minutes"
    kind = "totals" if conventions.conversion(record.fields[0], source).is_total else "means"
    places = {0: "after", -record.length: "before"}
    return f"{kind} over the {record.length} minutes {places.get(record.offset, 'around')} each stamp"
