"""Suggestions for misspelt names."""

import difflib
from collections.abc import Iterable


def unknown(kind: str, name: str, choices: Iterable[str]) -> str:
    """Say that `name` is not one of `choices`, and offer the nearest, or else all of them."""
    choices = list(choices)
    wanted = name.strip().lower()
    near = difflib.get_close_matches(wanted, choices, n=1) or [
        choice for choice in choices if choice.startswith(wanted)
    ]
    advice = f"did you mean '{near[0]}'?" if near else f"choose from {', '.join(choices)}"
    return f"unknown {kind} {name!r}; {advice}"
