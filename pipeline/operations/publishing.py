"""Makes a version of the output the current one, once it has proved whole."""

from pathlib import Path

import pandas as pd

from pipeline.core.base.errors import InputError, RunError
from pipeline.core.base.spelling import unknown_name
from pipeline.core.provenance import handover
from pipeline.core.settings import Config
from pipeline.core.store import lease, outdated, superseded, versions
from pipeline.core.store.store import Store, our_stores
from pipeline.delivery import reader
from pipeline.delivery.reports.tables import shown
from pipeline.engine import history
from pipeline.engine.context import RunContext
from pipeline.engine.places import LIST_KEY
from pipeline.operations import revisions, store_checks, verify
from pipeline.operations.plan import Plan


def conclude_campaign(config: Config, old_folder: Path, publish: bool) -> list[str]:
    """Verify a new version, compare it with the current one and publish it. Return what to tell the user."""
    name = config.version
    if not Plan(RunContext(config)).complete:
        return [
            f"Version {name} is not complete yet, and not published. The same `tprad reprocess` without limits does "
            "the rest."
        ]
    verification = verify.verify_version(config)
    if not verification.complete:
        raise RunError(
            f"Version {name} failed its verification and was not published. Run the same `tprad reprocess` again.\n"
            f"{verification}"
        )

    lines = [f"Version {name} is complete and verified."]
    if versions.has_stores(old_folder):
        from pipeline.delivery.reports import differences  # it imports matplotlib, which takes a second

        table, page = differences.write(old_folder, config.folder)
        lines += [shown(table), f"Wrote {page}"]
        loss = _what_is_lost(old_folder, config.folder)
        if loss:
            lines.append(
                f"It is not published, since it lacks {loss}. `tprad versions --publish {name}` overrides that."
            )
            return lines

    if publish:
        lines += _make_current(config, name)
        lines.append("It is now the current version; `tprad versions --rollback` goes back.")
    else:
        lines.append(f"Publish it with `tprad versions --publish {name}`.")
    return lines


def publish_if_whole(config: Config, name: str, is_rollback: bool) -> list[str]:
    """Check every shard of an existing version, and make it the current one. Return any warnings."""
    root = config.root
    existing = versions.existing(root)
    if name not in existing:
        raise InputError(f"{root}: {unknown_name('version', name, existing)}")

    folder = versions.folder(root, name)
    with lease.claimed(folder), verify.checking_on(config) as mapper:
        for store in store_checks.stores_in(folder):
            faults = store_checks.damaged(store, False, mapper)
            count = len(faults) + store_checks.unfinished(store)
            if count:
                raise RunError(
                    f"{store.path} has {count:,} unfinished or damaged unit(s), so {name} was not published. "
                    "Complete it first."
                )
        return _make_current(config, name, is_rollback)


def table_of_versions(root: Path) -> pd.DataFrame:
    """Return a row for each version: its name, whether it is the current one, and its stores."""
    rows = []
    for name in versions.existing(root):
        paths = reader.stores(versions.folder(root, name), follow=False)
        row = {
            "version": name,
            "current": name == versions.current(root),
            "stores": ", ".join(path.stem for path in paths),
        }
        rows.append(row)
    return pd.DataFrame(rows)


def _make_current(config: Config, name: str, is_rollback: bool = False) -> list[str]:
    """Make a version the current one, and return any warnings. The caller holds the lease on its folder."""
    root = config.root
    former = versions.current(root)
    warnings = []
    if name != former:
        warnings += _hand_over(config, former, name)
    versions.publish(root, name, is_rollback)
    return warnings + superseded.label(root, former)


def _hand_over(config: Config, former: str, name: str) -> list[str]:
    """Bring version `name` up to date on which inputs there are, and list the units that this makes stale.

    Files may have arrived or been revised since it was computed, and only the ledger of `former` knows them.
    """
    folder = versions.folder(config.root, name)
    ledger = history.as_saved(config, folder).ledger
    former_ledger = history.as_saved(config, versions.folder(config.root, former)).ledger
    handover.catch_up(ledger, former_ledger)
    revised = ledger.retired - {entry.sha256 for entry in ledger.entries()}

    stale_stores = []
    for store in our_stores(folder):
        affected = revisions.affected_folders(store, revised, ledger.arrived)
        units = outdated.units_in(store, affected)
        if units:
            outdated.write(store, outdated.read(store) | units)
            stale_stores.append(store.path.name)
    if ledger.retired or ledger.arrived:
        ledger.save()

    if not stale_stores:
        return []
    return [f"Version {name} is stale in {', '.join(stale_stores)}: inputs have changed since. `tprad run` updates it."]


def _what_is_lost(old_folder: Path, new_folder: Path) -> str | None:
    """Return what the readers of the current version would lose by the new one, or None."""
    for old in store_checks.stores_in(old_folder):
        name = old.path.name
        new = Store(new_folder / name)
        old_attrs = old.attrs()
        new_attrs = new.attrs()
        if not new_attrs or set(old_attrs["tprad_variables"]) - set(new_attrs["tprad_variables"]):
            return f"{name} or some of its variables"

        old_layout = old_attrs.get("tprad_layout")
        new_layout = new_attrs.get("tprad_layout")
        if old_layout and new_layout:
            starts_later = new_layout["start"] > old_layout["start"]
            stops_earlier = new_layout["stop"] < old_layout["stop"]
            if starts_later or stops_earlier:
                return f"a part of the period of {name}"

        if _are_alike(old, new) and _valid_values(new) < _valid_values(old):
            return f"values that {name} has"
    return None


def _are_alike(first: Store, second: Store) -> bool:
    """Say whether two stores have one domain and the same variables, so that their counts can be compared."""
    has_same_variables = first.attrs()["tprad_variables"] == second.attrs()["tprad_variables"]
    return has_same_variables and _domain_of(first) == _domain_of(second)


def _domain_of(store: Store) -> dict[str, object]:
    settings = store.attrs()["tprad_settings"]
    return {key: value for key, value in settings.items() if key.startswith(("domain.", LIST_KEY))}


def _valid_values(store: Store) -> int:
    count = 0
    for record in store.records(store.unit_names()):
        notes = record.get("notes", {})
        count += notes.get("values", 0) - notes.get("missing", 0)
    return count
