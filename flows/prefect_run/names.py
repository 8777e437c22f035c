"""Names flow runs for their dataset and their period, as in "Rongbuk valley, 2021-03-01 to 2021-03-31"."""

from pipeline.core.base.period import day_of
from pipeline.core.settings import Config
from pipeline.core.store import versions
from pipeline.operations import summary
from pipeline.operations.plan import Plan

USUAL_STEM = "tprad"  # of a configuration file; it says nothing of the dataset
LONGEST_TITLE = 100  # characters


def of_config(config: Config) -> str:
    """Return the name of a run over the configured period, whose end may be open."""
    period = config.period
    if period.end is None:
        return f"{_title(config)}, from {period.start}"
    return f"{_title(config)}, {period.start} to {period.end}"


def of_plan(plan: Plan) -> str:
    """Return the name of the run that carries out a plan. It gives the version too, if the output has versions."""
    config = plan.context.config
    start, stop = summary.period_of(plan)
    if plan.scope.span:
        start = max(start, plan.scope.span.start)
        stop = min(stop, plan.scope.span.stop)
    title = _title(config)
    if config.version != versions.BASE:
        title += f" {config.version}"
    return f"{title}, {day_of(start)} to {day_of(stop - 1)}"


def _title(config: Config) -> str:
    """Return `dataset.title`, or else the name of the configuration file, or else that of its folder."""
    if config.dataset.title:
        return config.dataset.title[:LONGEST_TITLE]
    if config.file.stem != USUAL_STEM:
        return config.file.stem
    return config.file.resolve().parent.name or USUAL_STEM
