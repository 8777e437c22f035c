"""Lets the public functions take one name where they take a list of names."""

from collections.abc import Iterable

Names = str | Iterable[str]
"""One name, or several."""


def as_names(names: Names | None) -> tuple[str, ...]:
    """Return one name or several as a tuple. None and the empty text stand for no name."""
    if names is None:
        return ()
    if isinstance(names, str):
        return (names,) if names else ()
    return tuple(names)
