"""Tables of scores as Markdown, and their places on a page."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pipeline.core.base.errors import InputError


class Table(NamedTuple):
    """A table of docs/accuracy.md."""

    name: str  # on the page, the table follows the line `<!-- table: NAME -->`
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]

    @property
    def mark(self) -> str:
        """The line that precedes the table on the page."""
        return f"<!-- table: {self.name} -->"

    def markdown(self) -> str:
        """Return the table's mark and its lines, each ending in a line break."""
        rule = "|" + "---|" * len(self.headings)
        lines = [self.mark, _line(self.headings), rule, *map(_line, self.rows)]
        return "\n".join(lines) + "\n"


class Score(NamedTuple):
    """The errors of an estimate, in its own unit."""

    bias: float
    rmse: float
    pairs: int  # how many values were compared

    def shown(self, decimals: int = 0) -> str:
        """Return "bias / RMSE"."""
        return f"{self.bias:+z.{decimals}f} / {self.rmse:.{decimals}f}"


def score(estimated: ArrayLike, measured: ArrayLike) -> Score:
    """Return the errors over the pairs in which both values are known."""
    errors = np.subtract(estimated, measured, dtype=float)
    known = np.asarray(errors)[np.isfinite(errors)]
    return Score(float(known.mean()), float(np.sqrt(np.mean(known**2))), known.size)


def with_table(page: str, table: Table) -> str:
    """Return a page's text with the table after a mark replaced. Raises InputError if the page lacks the mark."""
    old_table = re.compile(re.escape(table.mark) + r"\n(\|.*\n)*")
    if not old_table.search(page):
        raise InputError(f"The page has no line {table.mark}. Add it where that table belongs.")
    return old_table.sub(lambda _: table.markdown(), page)


def _line(cells: Sequence[str]) -> str:
    return "| " + " | ".join(cells) + " |"
