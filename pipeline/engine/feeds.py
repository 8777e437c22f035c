"""Notices when the files that extend an open-ended period have stopped coming."""

import datetime as dt
import re
from pathlib import Path

from pipeline.core.base.period import label
from pipeline.engine.context import RunContext

USUAL_DAYS = 7  # the days without a new file after which an input's delivery may have stalled
MONTHLY_FEEDS = {"merra2": 45}  # the same, by format, for the providers that publish a month at a time
_STALLED = re.compile(r"inputs\.\S+ may have stalled: ")


def is_stall_warning(warning: str) -> bool:
    """Say whether a warning is one of `stall_warnings`."""
    return bool(_STALLED.match(warning))


def stall_warnings(context: RunContext, role: str, newest: Path, end: int) -> list[str]:
    """Return a warning if the `newest` file of an input came long ago, and the period has no end.

    `role` is the input's table under [inputs], and `end` is the time that it reaches [minutes since 1970].
    """
    config = context.config
    if config.period.end:
        return []
    input_format = getattr(config.inputs, role).format
    usual_days = MONTHLY_FEEDS.get(input_format, USUAL_DAYS)
    allowed_days = config.schedule.stalled_after_days or usual_days
    age = _today() - _day_of_arrival(context, role, newest)
    if age.days <= allowed_days:
        return []
    return [
        f"inputs.{role} may have stalled: it ends at {label(end)} UTC with {newest}, which came {age.days:,} days ago. "
        "Check what delivers the files. If none are due, set period.end or raise schedule.stalled_after_days."
    ]


def _day_of_arrival(context: RunContext, role: str, path: Path) -> dt.date:
    """Return the earliest of today, the day on which a file was last written, and that on which a run first saw it."""
    days = [_today()]
    if path not in context.ledger.archived and not path.is_dir():
        written = dt.datetime.fromtimestamp(path.stat().st_mtime, dt.UTC)
        days.append(written.date())

    sha256 = context.manifest.digest(path)
    entry = context.ledger.find(role, path, sha256)
    if entry and entry.first_seen:
        first_seen = dt.datetime.fromisoformat(entry.first_seen)
        days.append(first_seen.date())
    return min(days)


def _today() -> dt.date:
    return dt.datetime.now(dt.UTC).date()
