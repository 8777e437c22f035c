"""Tells one version of the output what another has seen of the inputs in the meantime.

Without that, a version that is resumed, published or rolled back to would take an archived file's older content for
the latest. Of what two ledgers say about one file, the later counts. Their times are ISO 8601 texts in UTC, which
compare as the times do, and "" is earlier than any.
"""

import copy

from pipeline.core.provenance.ledger import Ledger


def catch_up(ledger: Ledger, other: Ledger) -> None:
    """Bring a ledger up to another's knowledge of the inputs that both versions take from the same place."""
    roles = _roles_in_common(ledger, other)
    _take_over_removals(ledger, other, roles)
    _take_over_arrivals(ledger, other, roles)
    ledger.axes = other.axes | ledger.axes


def _roles_in_common(ledger: Ledger, other: Ledger) -> set[str]:
    """Return the other ledger's roles, except those for which this one names another format or other paths."""
    roles = set()
    for role, source in other.sources.items():
        if role not in ledger.sources or ledger.sources[role] == source:
            roles.add(role)
    return roles


def _take_over_removals(ledger: Ledger, other: Ledger, roles: set[str]) -> None:
    """Remove the entries that the other ledger has removed since this one first saw them."""
    for entry in ledger.entries():
        removed_at = other.removed.get(entry.key, "")
        if entry.role in roles and removed_at > entry.first_seen:
            ledger.remove([entry], when=removed_at)


def _take_over_arrivals(ledger: Ledger, other: Ledger, roles: set[str]) -> None:
    """Add the other ledger's entries that this one lacks, unless it has removed them since the other saw them."""
    known = {entry.key for entry in ledger.entries()}
    for entry in other.entries():
        if entry.role not in roles or entry.key in known:
            continue
        removed_at = ledger.removed.get(entry.key, "")
        if removed_at > entry.first_seen:
            continue
        arrival = copy.deepcopy(entry)
        arrival.was_read = False
        arrival.rereads = 0
        ledger.add(arrival)
        ledger.arrived.append(arrival)
