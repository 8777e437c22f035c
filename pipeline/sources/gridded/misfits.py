"""Decides what becomes of variables whose files say that they are not what they would be taken for.

Such a misfit is refused if the configuration names it, if nothing else can take its place, or if stores rest on it.
Otherwise it is left out.
"""

from collections.abc import Iterable
from pathlib import PurePath

from pipeline.core.base.errors import InputError
from pipeline.core.definitions import checks
from pipeline.core.provenance import recorded
from pipeline.core.provenance.manifest import Manifest
from pipeline.core.settings import Config
from pipeline.core.settings.inputs import GriddedInput
from pipeline.core.store import versions
from pipeline.core.store.store import our_stores
from pipeline.sources.gridded.header import Field


def is_misfit(field: Field, config: Config) -> bool:
    """Say whether a field is not what it would be taken for, and the configuration does not overrule that."""
    return bool(field.identity.misfit) and checks.FORCING_IDENTITY not in config.inputs.accept


def refusal(field: Field, source: GriddedInput, consequence: str = "") -> InputError:
    """Return the error for a misfit. `consequence` is a further sentence, with a space before it, or nothing."""
    return InputError(
        f"{field} cannot be used, since {field.identity.misfit}. Get the right variable, and name it under "
        f'{source.variables_heading} as {field.quantity} = "name" if its name is unusual.{consequence} '
        f"{checks.how_to_overrule(checks.FORCING_IDENTITY)}"
    )


def fitting_heights(fields: list[Field], config: Config, source: GriddedInput) -> list[Field]:
    """Return the fields of a file of heights that are no misfits. Raises InputError if all are."""
    fitting = [field for field in fields if not is_misfit(field, config)]
    if fitting or not fields:
        return fitting
    consequence = ""
    if _made_heights_of_stores(fields[0], config):
        consequence = _way_to_new_version(config)
    raise refusal(fields[0], source, consequence)


def require_dispensable(
    misfits: Iterable[Field], others: list[Field], config: Config, source: GriddedInput, manifest: Manifest | None
) -> None:
    """Raise InputError unless some misfits can be left out without more ado. `others` are the fields that fit."""
    fitting_names = {(field.quantity, field.name) for field in others}
    best_ranks: dict[str, int] = {}
    for field in others:
        best_ranks[field.quantity] = min(field.rank, best_ranks.get(field.quantity, field.rank))

    for field in misfits:
        had_precedence = field.rank <= best_ranks.get(field.quantity, field.rank)
        if had_precedence and manifest is not None and _was_read_unchecked(field, config, source, manifest):
            raise refusal(field, source, _way_to_new_version(config))
        is_named = source.table.mapping(field.quantity).name
        is_part_of_a_series = (field.quantity, field.name) in fitting_names and field.quantity != "elevation"
        if is_named or is_part_of_a_series:
            raise refusal(field, source)


def require_one_member(fields: Iterable[Field], config: Config, source: GriddedInput) -> None:
    """Raise InputError if the fields that have times are of different members of an ensemble."""
    by_member = {field.identity.member: field for field in fields if field.stamps.size and not field.source.archived}
    if len(by_member) < 2 or checks.FORCING_IDENTITY in config.inputs.accept:
        return
    (member, field), (other_member, other_field), *_ = by_member.items()
    raise InputError(
        f"{field} is of the ensemble member {member or 0}, and {other_field} of member {other_member or 0}. "
        f"Keep the files of one member in {source.setting('path')}. {checks.how_to_overrule(checks.FORCING_IDENTITY)}"
    )


def _way_to_new_version(config: Config) -> str:
    return (
        f" The stores in {config.folder} were made with it, so the values that rest on this file are wrong: "
        "write a new version with `tprad reprocess --version NAME`."
    )


def _made_heights_of_stores(field: Field, config: Config) -> bool:
    """Say whether a store of this version records a file of the field's name as the source of its heights."""
    if not config.has_settled_methods:  # outside a run there is no version
        return False
    for store in our_stores(config.folder):
        names = recorded.timeless(store).get("orography", {})
        if any(PurePath(name).name == field.source.path.name for name in names):
            return True
    return False


def _was_read_unchecked(field: Field, config: Config, source: GriddedInput, manifest: Manifest) -> bool:
    """Say whether a release that did not examine the field has made this version's stores from its file."""
    path = field.source.path
    entry = manifest.ledger.find(source.key, path, manifest.digest(path))
    if entry is None:
        return False
    for item in entry.header:
        if (item["quantity"], item["name"]) == (field.quantity, field.name) and "identity" not in item:
            return versions.has_stores(config.folder)
    return False
