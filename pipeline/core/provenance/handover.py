"""Tells one version of the output what another has seen of the inputs since.

Without that, a version that is resumed, published or rolled back to would take an archived file's older content for
the latest. Of what two ledgers say about one file, the later counts.
"""

import copy

from pipeline.core.provenance.ledger import Ledger


def catch_up(ledger: Ledger, other: Ledger) -> None:
    """Bring a ledger up to another's knowledge of the inputs that both versions take from the same place."""
    roles = {role for role, source in other.sources.items() if ledger.sources.get(role, source) == source}
    for entry in ledger.entries():
        if entry.role in roles and other.removed.get(entry.key, "") > entry.first_seen:
            ledger.remove([entry], when=other.removed[entry.key])

    known = {entry.key for entry in ledger.entries()}
    for entry in other.entries():
        is_news = entry.key not in known and ledger.removed.get(entry.key, "") <= entry.first_seen
        if entry.role in roles and is_news:
            own = copy.deepcopy(entry)
            own.was_read = False
            own.rereads = 0
            ledger.add(own)
            ledger.arrived.append(own)
    ledger.axes = other.axes | ledger.axes
