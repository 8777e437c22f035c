"""Prepares a reprocessing campaign: its scope, the version that it writes, and the units that it forces.

A campaign is the work of `tprad reprocess` on one version, which may take several calls. To settle the
methods is to fix one for every topic, including the topics that the configuration leaves out.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

from pipeline.core.base.errors import InputError
from pipeline.core.base.grid import describe
from pipeline.core.base.period import Span
from pipeline.core.settings import Config
from pipeline.core.settings.output import version_name
from pipeline.core.store import versions
from pipeline.delivery.selection import time_edges
from pipeline.engine import science
from pipeline.engine.context import ANOTHER_VERSION, RunContext, default_methods
from pipeline.engine.stage import TIMELESS
from pipeline.operations import summary
from pipeline.operations.plan import Plan
from pipeline.operations.scope import Scope
from pipeline.operations.summary import Report

NO_TIME = Scope(span=Span(0, 0))  # a plan of this scope finds conflicts without reading any block's records


class Target(NamedTuple):
    """The version that a campaign writes."""

    config: Config  # it names the version, and its methods are settled
    reason: str | None  # why the current version cannot be continued


def scope_of(
    config: Config,
    start: str | None,
    end: str | None,
    bounds: Sequence[float] | None,
    products: Sequence[str],
) -> Scope:
    """Return the scope that the options of `tprad reprocess` give."""
    span = None
    if start or end:
        first, _ = time_edges(start or "1900")
        _, last = time_edges(end or "2100")
        span = Span(first, last)

    window = None
    if bounds and not config.output.has_grid:
        raise InputError("--bounds limits only gridded products, and points are always computed together. Omit it.")
    if bounds:
        grid = config.domain.grid
        window = grid.touched(tuple(bounds)).within(grid.window)
        if not window.size:
            raise InputError(
                f"--bounds holds no cell of the domain ({describe(grid.bounds)}). Give west, south, east and north."
            )
    return Scope(span, window, tuple(products))


def choose_target(config: Config, version: str | None, forget: Sequence[str], upgrade: bool) -> Target:
    """Return the version to write: the named one, the current one, or a new one if the science has changed.

    The methods that the configuration leaves out are inherited, or with `upgrade` are today's defaults.
    """
    configured = _with_methods(config, config, upgrade)
    if version:
        try:
            named = config.of_version(version_name(version))
        except ValueError as error:
            raise InputError(str(error)) from None
        return Target(_with_methods(named, config, upgrade), _conflict_if_known(configured, forget))

    reason = _conflict(configured, forget)
    if upgrade and not reason and science.has_other_methods(config.folder, configured.methods):
        reason = f"{config.folder} has stores with other methods than today's defaults"
    if upgrade and reason and config.output.version:
        raise InputError(
            f"{config.file}: output.version names {config.version!r}, which cannot be upgraded in place, since "
            f"{reason}. Name a new version there, or remove that key."
        )
    if not reason or config.output.version:
        return Target(configured, None)
    return Target(_first_fitting_version(configured), reason)


def _with_methods(target: Config, configured: Config, upgrade: bool) -> Config:
    """Settle a target's methods. It inherits from its own stores, or else the configured or the published version's."""
    if upgrade:
        return science.following(target, None, default_methods(target))
    for folder in (target.folder, configured.folder, versions.folder(target.root)):
        inherited = science.of_folder(folder)
        if inherited:
            return science.following(target, inherited)
    return science.following(target, None, default_methods(target))


def _first_fitting_version(config: Config) -> Config:
    """Return the first of v2, v3 and so on that is empty or has the same science.

    An interrupted campaign thus goes on in the version that it began.
    """
    for number in itertools.count(2):
        candidate = config.of_version(f"v{number}")
        if not science.has_other_methods(candidate.folder, config.methods) and not _conflict(candidate, ()):
            break
    return candidate


def _conflict(config: Config, forget: Sequence[str]) -> str | None:
    """Return why a version's stores cannot be continued, without the advice on what to do about it."""
    conflict = Plan(RunContext(config, forget=forget), NO_TIME).conflict
    if not conflict:
        return None
    return conflict.removesuffix(f". {ANOTHER_VERSION}")


def _conflict_if_known(config: Config, forget: Sequence[str]) -> str | None:
    """Return `_conflict`, or None if the current version refuses inputs that a new one takes, such as a smaller DEM."""
    try:
        return _conflict(config, forget)
    except InputError:
        return None


def check_period(plan: Plan) -> None:
    """Raise if the scope has a period in which no unit lies."""
    if not plan.scope.span:
        return
    for stage in plan.products:
        if any(block != TIMELESS for block in plan.scope.blocks(stage)):
            return
    raise InputError(
        f"{plan.context.config.file}: no unit lies between --start and --end. Correct them, or the period."
    )


def preview(plan: Plan, target: Target, force: bool) -> Report:
    """Report what a campaign would do, and why."""
    rows = [("version", f"{target.config.version}, at {target.config.folder}")]
    if target.reason:
        rows.append(("because", target.reason))

    if force:
        last_sentence = "With --force, all these units would be redone."
    elif plan.complete:
        last_sentence = "Nothing is stale; --force redoes it all the same."
    else:
        last_sentence = "Nothing was changed."
    return summary.of_pending(plan, rows, last_sentence)


def mark_forced_units(plan: Plan) -> None:
    """Mark the units that a plan forces, so that a run can resume them. It marks none unless it can redo them all."""
    if plan.problems:
        raise InputError(plan.problems[0])
    scope = plan.scope
    for stage in plan.products:
        if not (scope.forces(stage) and stage.store.attrs()):
            continue
        tiles = [tile for tile in stage.tiles if stage.is_at_points or scope.touches(tile)]
        for block in scope.blocks(stage):
            for name in stage.unit_names(block, tiles):
                stage.store.mark(name, "reprocessing was asked for")
