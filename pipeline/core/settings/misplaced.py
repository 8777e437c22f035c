"""Explains a key that its table does not have: it is misspelt, or it belongs in another table, or both."""

import difflib
from collections.abc import Collection, Mapping

from pipeline.core.base.spelling import unknown_name

KeysByTable = Mapping[str, Collection[str]]
"""The keys of every table, by the table's name in the file, such as "inputs.dem"."""

CLOSE_LIKENESS = 0.75  # from 0 to 1; a key that is less like a known one is not taken for a misspelling of it
SHORTEST_BEGINNING = 3  # characters; a key this long may be the beginning of a known one

_NAMES_OF_A_PROJECTION = ("crs", "epsg", "srs", "proj", "projection")
# Whoever writes one of those outside [inputs.dem] may want the products in it. Moved there, it would misplace the DEM.
_ABOUT_PROJECTIONS = (
    "the products' grid and its bounds are always in degrees of latitude and longitude on WGS 84, so remove it. "
    "Only for a DEM whose files declare no coordinate system, 'crs' belongs under [inputs.dem]"
)


def explain(key: str, value: object, own_keys: Collection[str], tables: KeysByTable, kind: str = "key") -> str:
    """Return a message on a key that is not among `own_keys`, with its likeliest remedy.

    `kind` is what the message calls such a key.
    """
    typed = key.strip().lower().replace("-", "_")
    problem = f"unknown {kind} {key!r}"
    if typed in own_keys:
        return f"{problem}; did you mean '{typed}'?"
    if typed in _NAMES_OF_A_PROJECTION and "crs" not in own_keys:
        return f"{problem}; {_ABOUT_PROJECTIONS}"
    place = place_of(typed, value, tables)
    if place:
        return f"{problem}; {place}"

    all_keys = [known for keys in tables.values() for known in keys]
    meant = _closest(typed, list(own_keys), all_keys)
    home_of_members = _home_of_members(value, tables)
    if meant in own_keys:
        is_other_table = home_of_members and meant in tables and meant != home_of_members
        if not is_other_table:
            return f"{problem}; did you mean '{meant}'?"
    if home_of_members:
        return f"{problem}; what it holds belongs under [{home_of_members}]"
    if meant:
        return f"{problem}; did you mean '{meant}'? {place_of(meant, value, tables)}"
    if isinstance(value, dict):
        places = [place_of(member, value[member], tables) for member in value]
        if any(places):
            return f"{problem}; {next(filter(None, places))}"
    if kind != "key":
        return unknown_name(kind, key, own_keys)
    return f"{problem}; choose from {', '.join(own_keys)}"


def place_of(key: str, value: object, tables: KeysByTable) -> str:
    """Return a clause on where a key belongs, or "" if no table has it."""
    as_table = [name for name in tables if name.rpartition(".")[2] == key]
    as_setting = homes_of_setting(key, tables)
    if as_table and isinstance(value, dict):
        return f"that table is written {_either(as_table)}"
    clauses = []
    if as_table:
        clauses.append(f"'{key}' is the table {_either(as_table)}, with its keys below it")
    if as_setting:
        subject = "as a single value it" if as_table else f"'{key}'"
        clauses.append(f"{subject} belongs under {_either(as_setting)}")
    return "; ".join(clauses)


def homes_of_setting(key: str, tables: KeysByTable) -> list[str]:
    """Return the tables in which a key takes a value that is not itself a table."""
    return [name for name, keys in tables.items() if key in keys and f"{name}.{key}" not in tables]


def _home_of_members(value: object, tables: KeysByTable) -> str | None:
    """Return the one table that has all the keys of a value, or None if there are several or none."""
    if not isinstance(value, dict) or not value:
        return None
    homes = [name for name, keys in tables.items() if all(member in keys for member in value)]
    return homes[0] if len(homes) == 1 else None


def _closest(typed: str, own_keys: list[str], all_keys: list[str]) -> str | None:
    """Return the key that is spelt almost as one was typed, or else the first that begins with it.

    A key of another table must begin with it as whole words.
    """
    candidates = difflib.get_close_matches(typed, own_keys + all_keys, n=1, cutoff=CLOSE_LIKENESS)
    if len(typed) >= SHORTEST_BEGINNING:
        candidates += [key for key in own_keys if key.startswith(typed)]
        candidates += [key for key in all_keys if key.startswith(f"{typed}_")]
    return candidates[0] if candidates else None


def _either(names: list[str]) -> str:
    return " or ".join(f"[{name}]" for name in names)
