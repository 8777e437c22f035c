"""Compares a store with another run or another product, variable by variable."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from pipeline.core.base.errors import InputError
from pipeline.core.base.spelling import unknown_name
from pipeline.core.definitions.formats import FORMATS
from pipeline.delivery import opening
from pipeline.delivery.comparison import counterparts
from pipeline.delivery.comparison.counterparts import VariablePair
from pipeline.delivery.comparison.other_product import OtherProduct
from pipeline.delivery.comparison.scoring import Comparison, NothingSharedError
from pipeline.delivery.reader import ProductReader
from pipeline.delivery.reports.page import PageSection

MAX_NAMED_PATHS = 3  # the most paths that the report's first paragraph names

_FORCING_FILE_TYPES = (".nc", ".nc4", ".gz", ".zip")


@dataclass(frozen=True)
class Findings:
    """The comparisons of all the variables, and what a report says of them."""

    comparisons: list[Comparison]
    notes: list[str]  # what was assumed and left out
    lead: str  # the report's first paragraph

    @property
    def table(self) -> pd.DataFrame:
        """The scores, with a row for each variable, time scale and season."""
        tables = [comparison.table for comparison in self.comparisons]
        return pd.concat(tables, ignore_index=True)

    @property
    def headline(self) -> pd.DataFrame:
        """The scores over all seasons together."""
        table = self.table
        all_seasons = table[table["season"] == "all"]
        return all_seasons.drop(columns="season")

    def sections(self) -> list[PageSection]:
        """Return a section of the report for each variable. This draws the pictures."""
        return [comparison.section() for comparison in self.comparisons]


def compare(
    store: ProductReader,
    paths: list[Path],
    format: str | None,
    variables: Sequence[str],
    utc_offset: float,
    accept: Sequence[str] = (),
) -> Findings:
    """Score a store against another run, or against the files of another product.

    paths : the other run's configuration, folder or store; or, with a `format`, the other product's files
    format : the forcing format of those files
    variables : the store's variables to score; `counterparts` chooses them if there are none
    utc_offset : the hours by which the stamps of those files are ahead of UTC
    accept : the checks of those files that are overruled

    Raises InputError if the two have nothing that compares.
    """
    notes: list[str] = []
    stores_read = [store]
    prefixes = ("", "")
    if format:
        if format not in FORMATS:
            raise InputError(unknown_name("format", format, FORMATS))
        other_product = OtherProduct(paths, format, utc_offset, accept)
        pairs = counterparts.with_product(store, other_product, variables, notes)
    else:
        other_run = _open_other_run(paths, store.path.stem)
        stores_read.append(other_run)
        prefixes = _prefixes_that_differ(store.path, other_run.path)
        pairs = counterparts.with_run(store, other_run, variables, notes)

    comparisons = _score_pairs(pairs, prefixes, notes)
    if not comparisons:
        if notes:
            raise InputError(" ".join(notes))
        raise InputError(f"{store.path} and {paths[0]} share no dsr or dlr variable. Add one to output.variables.")

    for store_read in stores_read:
        notes += store_read.notes
    named_paths = ", ".join(map(str, paths[:MAX_NAMED_PATHS]))
    lead = f"{store.path} against {named_paths}. Only whole intervals count, night included."
    return Findings(comparisons, notes, lead)


def _open_other_run(paths: list[Path], product: str) -> ProductReader:
    """Open the store that a path names, or else the same product of the run that it names."""
    path = paths[0]
    if len(paths) > 1 or path.suffix.lower() in _FORCING_FILE_TYPES:
        formats = ", ".join(FORMATS)
        raise InputError(f"{path}: say what kind of product this is with --format ({formats}).")
    if path.suffix == ".zarr":
        return opening.open_map(path, None, "compared with a grid")
    return opening.open_map(path, product, "compared with a grid")


def _prefixes_that_differ(ours: Path, theirs: Path) -> tuple[str, str]:
    """Return what to put before the names of two stores to tell them apart: as few of their folders as it takes."""
    if ours.name != theirs.name:
        return "", ""
    our_folders = ours.absolute().parent.parts
    their_folders = theirs.absolute().parent.parts
    for count in range(1, max(len(our_folders), len(their_folders)) + 1):
        if our_folders[-count:] != their_folders[-count:]:
            return f"{Path(*our_folders[-count:])}/", f"{Path(*their_folders[-count:])}/"
    return "", "the same "


def _score_pairs(pairs: Iterable[VariablePair], prefixes: tuple[str, str], notes: list[str]) -> list[Comparison]:
    """Return each pair's comparison. A restricted pair that shares nothing gets a note, and any other raises."""
    comparisons = []
    for pair in pairs:
        try:
            comparisons.append(Comparison(pair.ours, pair.theirs, pair.is_amount_per_day, pair.unit, prefixes))
        except NothingSharedError:
            if not pair.restricted:
                raise
            notes.append(f"{pair.ours.label} fills no whole cell and interval of {pair.theirs.label}, and is left out.")
    return comparisons
