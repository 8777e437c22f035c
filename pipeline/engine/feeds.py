"""Notices when the files that extend an open-ended period have stopped coming."""

import datetime as dt
from pathlib import Path

from pipeline.core.base.period import label
from pipeline.engine.context import RunContext

USUAL_DAYS = 7
MONTHLY_FEEDS = {"merra2": 45}  # days, for the providers that publish a month at a time


def stalled(context: RunContext, role: str, newest: Path, end: int) -> list[str]:
    """Return a warning if the `newest` file of an input, which reaches to the minute `end`, came long ago."""
    config = context.config
    if config.period.end:
        return []
    usual = MONTHLY_FEEDS.get(getattr(config.inputs, role).format, USUAL_DAYS)
    allowed = config.schedule.stalled_after_days or usual
    age = (dt.datetime.now(dt.UTC).date() - _arrival(context, role, newest)).days
    if age <= allowed:
        return []
    return [
        f"inputs.{role} may have stalled: it ends at {label(end)} UTC with {newest}, which came {age:,} days ago. "
        "Check what delivers the files. If none are due, set period.end or raise schedule.stalled_after_days."
    ]


def _arrival(context: RunContext, role: str, path: Path) -> dt.date:
    """Return the earlier of the days on which a file was last written and on which a run first saw it."""
    dates = [dt.datetime.now(dt.UTC).date()]
    if path not in context.ledger.archived and not path.is_dir():
        dates.append(dt.datetime.fromtimestamp(path.stat().st_mtime, dt.UTC).date())
    entry = context.ledger.find(role, path, context.manifest.digest(path))
    if entry and entry.first_seen:
        dates.append(dt.datetime.fromisoformat(entry.first_seen).date())
    return min(dates)
