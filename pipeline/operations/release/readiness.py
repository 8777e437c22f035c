"""Refuses to release a version that is unfinished, stale or damaged."""

from collections.abc import Callable, Iterable, Iterator, Sequence

from pipeline.core.base.errors import InputError, RunError
from pipeline.core.settings import Config
from pipeline.core.store import outdated
from pipeline.core.store.store import STALE, Store
from pipeline.engine.context import RunContext
from pipeline.engine.stage import Published
from pipeline.operations import store_checks
from pipeline.operations.mapping import Listener, Mapper, Result
from pipeline.operations.plan import Plan
from pipeline.operations.scope import Scope, names_of

NOT_RELEASED = "Nothing was released."


def up_to_date_stores(config: Config, products: Sequence[str]) -> list[Store]:
    """Return the stores of some products, or of all that are configured. Raise RunError unless they need no work.

    It reads records and the inputs' headers, but no shard.
    """
    try:
        context = RunContext(config)
    except InputError as error:
        raise InputError(f"{error} A release needs that, to tell whether the stores are up to date.") from None
    plan = Plan(context, Scope(products=tuple(products)))
    if plan.conflict:
        raise RunError(f"The stores are stale. {plan.conflict} {NOT_RELEASED}")

    stages = [stage for stage in plan.products if not products or set(products) & set(names_of(stage))]
    for stage in stages:
        _require_no_work(stage, plan)
    for fault in store_checks.damaged_coordinates(plan, mend=False):
        raise RunError(f"{fault.store} {fault.unit}: {fault.reason}. `tprad verify` mends it. {NOT_RELEASED}")
    return [stage.store for stage in stages]


def _require_no_work(stage: Published, plan: Plan) -> None:
    """Raise RunError if a store has work left, within the configured period or beyond it."""
    path = stage.store.path
    backlog = plan.backlogs[stage]
    if backlog:
        state = "stale" if backlog.states[STALE] else "unfinished"
        reason, _ = backlog.reasons.most_common(1)[0]
        raise RunError(
            f"{path} is {state}: {len(backlog):,} unit(s) are to do ({reason}). "
            f"Bring it up to date with `tprad run`. {NOT_RELEASED}"
        )

    remedy = f"A release holds all of a store, so do `tprad run` with a period that includes them. {NOT_RELEASED}"
    if outdated.read(stage.store):
        raise RunError(f"{path} is stale: the inputs of some units have changed. {remedy}")
    unfinished_count = store_checks.unfinished(stage.store)
    if unfinished_count > 0:
        raise RunError(f"{path} is unfinished: {unfinished_count:,} unit(s) beyond the period are to do. {remedy}")


def require_whole(stores: list[Store], mapper: Mapper, listener: Listener) -> None:
    """Check the checksum and the values of every shard, as `tprad verify` does. Raise RunError at a damaged store."""
    for store in stores:
        faults = store_checks.damaged(store, False, _with_progress(mapper, listener, f"verify {store.path.stem}"))
        if faults:
            first = faults[0]
            raise RunError(
                f"{store.path} is damaged in {len(faults):,} unit(s), such as {first.unit} ({first.reason}). "
                f"`tprad verify` marks them, and `tprad run` then computes them again. {NOT_RELEASED}"
            )


def _with_progress(mapper: Mapper, listener: Listener, label: str) -> Mapper:
    """Return a mapper that tells the listener of each finished call."""

    def run_calls(calls: Iterable[Callable[[], Result]]) -> Iterator[Result]:
        all_calls = list(calls)
        for done, result in enumerate(mapper(all_calls), start=1):
            listener.progress(label, done, len(all_calls))
            yield result

    return run_calls
