"""Splits delimited text or a workbook into rows of cells, all as text."""

import csv
import datetime as dt
import functools
import io
import itertools
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path

import pandas as pd

from pipeline.core.base.errors import InputError
from pipeline.core.base.spelling import unknown_name
from pipeline.sources.stations.reading import decoding
from pipeline.sources.stations.reading.unpacking import ZIP_SIGNATURE

HEAD_ROWS = 200  # the header must be among this many first rows
MAX_LINES = 30_000_000
MAX_COLUMNS = 16_384  # as many as a worksheet can have
MAX_LINE_CHARACTERS = 1_000_000
MAX_CELL_CHARACTERS = csv.field_size_limit()  # which the csv module enforces
SCORED_COLUMNS = 500  # a header is known by this many first cells
MAX_HEAD_CHARACTERS = 100_000  # lines are cut to this length while the separator is being chosen
SEPARATORS = ("\t", ";", ",", "|", " ")  # in order of preference
XLS_SIGNATURE = b"\xd0\xcf\x11\xe0"
WORKBOOK_SIGNATURES = (ZIP_SIGNATURE, XLS_SIGNATURE)
# A file is binary if its first few lines have more than a few null characters.
BINARY_TEST_LINES = 3
MAX_NULLS = 2

Row = tuple[int, list[str]]
"""A line's number from 1, and its cells."""
Score = Callable[[list[str]], int]
"""Says how much a row looks like the header, from 0 for not at all."""
_Sheet = Callable[[], Iterator[Sequence[object]]]
"""Gives the rows of a worksheet, from its top at each call."""


def read(path: Path, raw: bytes, score: Score, sheet: str | None = None) -> tuple[Iterator[Row], str]:
    """Return the rows of the content `raw` one at a time, and their separator ("" for a workbook).

    The separator, and the worksheet unless `sheet` names it, are those under which a row scores
    best as the header. InputError is raised here or while the rows are read, if this is no table.
    """
    if raw.startswith(WORKBOOK_SIGNATURES):
        return _workbook_rows(path, raw, score, sheet), ""

    first_lines = itertools.islice(lines(path, raw), HEAD_ROWS)
    head = [line[:MAX_HEAD_CHARACTERS] for line in first_lines]
    is_empty = not "".join(head).strip()
    nulls = "".join(head[:BINARY_TEST_LINES]).count("\0")
    if is_empty or nulls > MAX_NULLS:
        raise InputError(f"{path}: it is empty, or not a table. Give CSV, TSV, Excel, netCDF or a network's own file.")

    merit = functools.partial(_separator_merit, path, head, score)
    separator = max(SEPARATORS, key=merit)
    return _split(path, lines(path, raw), separator), separator


def lines(path: Path, raw: bytes) -> Iterator[str]:
    """Yield the lines of a text. Raises InputError for too many, or for one too long, before it is held in memory."""
    if _has_too_many_lines(raw):
        raise InputError(f"{path}: it has more than the limit of {MAX_LINES:,} lines. Split it.")
    next_line = functools.partial(decoding.lines(raw).readline, MAX_LINE_CHARACTERS + 1)
    for number, line in enumerate(iter(next_line, ""), start=1):
        if len(line) > MAX_LINE_CHARACTERS:
            raise InputError(
                f"{path}: line {number} is longer than the limit of {MAX_LINE_CHARACTERS:,} characters. "
                "Give a table with one row on each line."
            )
        yield line


def _has_too_many_lines(raw: bytes) -> bool:
    # The search for a mark is far quicker than the count.
    return any(mark in raw and raw.count(mark) > MAX_LINES for mark in (b"\n", b"\r"))


def _separator_merit(path: Path, head: list[str], score: Score, separator: str) -> tuple[int, bool]:
    """Return the best row's score under a separator and, to break ties, whether most rows split."""
    numbered_rows = _split(path, head, separator, lenient=True)
    rows = [cells[:SCORED_COLUMNS] for _, cells in numbered_rows if cells]
    best_score = max(map(score, rows), default=0)
    split_rows = sum(len(cells) > 1 for cells in rows)
    return best_score, split_rows > len(rows) / 2


def _split(path: Path, texts: Iterable[str], separator: str, lenient: bool = False) -> Iterator[Row]:
    """Yield the rows of delimited text. A malformed one raises InputError, or ends it if `lenient`."""
    if separator == " ":
        texts = (line.replace("\t", " ").strip() for line in texts)
    reader = csv.reader(texts, delimiter=separator, skipinitialspace=True)
    try:
        for cells in reader:
            if len(cells) > MAX_COLUMNS and not lenient:
                raise InputError(
                    f"{path}: line {reader.line_num} has more than the limit of {MAX_COLUMNS:,} columns. "
                    "Drop unused columns, or give each time a row of its own."
                )
            yield reader.line_num, cells
    except csv.Error as error:
        if not lenient:
            raise InputError(
                f"{path}: line {reader.line_num}: {error}. A cell may have {MAX_CELL_CHARACTERS:,} characters. "
                "Look for an unclosed quote above."
            ) from None


def _workbook_rows(path: Path, raw: bytes, score: Score, sheet_name: str | None) -> Iterator[Row]:
    """Yield the rows of the named worksheet, or else of the one that has the best header."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            sheets = _xlsx_sheets(raw) if raw.startswith(ZIP_SIGNATURE) else _xls_sheets(raw)
        if sheet_name is None:
            sheet_name = _best_sheet(path, sheets, score)
        elif sheet_name not in sheets:
            problem = unknown_name("sheet", sheet_name, sheets)
            raise InputError(f"{path}: {problem}")
        sheet = sheets[sheet_name]
        for line, values in enumerate(sheet(), start=1):
            yield line, _texts(values)
    except InputError:
        raise
    except Exception as error:  # the workbook libraries raise all kinds
        raise InputError(f"{path}: cannot read the workbook ({error}). Save it again as .xlsx or CSV.") from None


def _best_sheet(path: Path, sheets: dict[str, _Sheet], score: Score) -> str:
    """Return the name of the sheet whose header scores best, or of the first if none has a header."""
    scores = {}
    for name, sheet in sheets.items():
        head = itertools.islice(sheet(), HEAD_ROWS)
        row_scores = [score(_texts(values[:SCORED_COLUMNS])) for values in head]
        scores[name] = max(row_scores, default=0)

    best_score = max(scores.values(), default=0)
    best_names = [name for name in scores if scores[name] == best_score]
    if len(best_names) > 1 and best_score > 0:
        rivals = ", ".join(map(repr, best_names))
        raise InputError(f"{path}: the sheets {rivals} all hold data. Choose one with --sheet.")
    return best_names[0]


def _xlsx_sheets(raw: bytes) -> dict[str, _Sheet]:
    """Return the sheets of an .xlsx file by name. Their rows are read only on demand."""
    import openpyxl

    workbook = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
    sheets: dict[str, _Sheet] = {}
    for worksheet in workbook.worksheets:
        worksheet.reset_dimensions()  # the stated ones are often wrong, and may be enormous
        sheets[worksheet.title] = functools.partial(worksheet.iter_rows, values_only=True)
    return sheets


def _xls_sheets(raw: bytes) -> dict[str, _Sheet]:
    """Return the sheets of an .xls file by name."""
    frames = pd.read_excel(io.BytesIO(raw), sheet_name=None, header=None, dtype=object, na_filter=False)
    return {name: frame.values.__iter__ for name, frame in frames.items()}


def _texts(values: Sequence[object]) -> list[str]:
    """Return a worksheet's row as text, with dates in the form of ISO 8601."""
    texts = []
    for value in values[:MAX_COLUMNS]:
        if value is None:
            texts.append("")
        elif isinstance(value, dt.date):
            texts.append(value.isoformat())
        else:
            texts.append(str(value))
    return texts
