"""Suggestions for misspelt names, and the repeating in messages of what users typed."""

import difflib
from collections.abc import Iterable

MAX_REPEATED = 200  # the most characters of one value that a message repeats


def shortened(text: str) -> str:
    """Return a text without its middle, if it is too long for a message."""
    if len(text) <= MAX_REPEATED:
        return text
    half = MAX_REPEATED // 2
    return f"{text[:half]} ... {text[-half:]}"


def unknown_name(kind: str, name: str, choices: Iterable[str]) -> str:
    """Return a message that `name` is not one of `choices`, which offers the nearest, or else all of them.

    `kind` says what is being named, such as "variable".
    """
    choices = list(choices)
    name = shortened(name)
    problem = f"unknown {kind} {name!r}"
    nearest = _nearest(name, choices)
    if nearest is None:
        return f"{problem}; choose from {', '.join(choices)}"
    return f"{problem}; did you mean '{nearest}'?"


def _nearest(name: str, choices: list[str]) -> str | None:
    """Return the choice that is spelt most like a name, or else the first that begins with it."""
    typed = name.strip().lower()
    similar = difflib.get_close_matches(typed, choices, n=1)
    if similar:
        return similar[0]
    for choice in choices:
        if choice.startswith(typed):
            return choice
    return None
