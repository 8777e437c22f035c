"""Writes the commands' results safely, as CSV files and as text for a terminal.

A file appears whole or not at all. Text from users' files, such as a station's name, is written so
that neither a spreadsheet nor a terminal takes it for a command.
"""

import codecs
import contextlib
import os
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from pipeline.core.base.errors import InputError
from pipeline.delivery.reports import csv_rows, notebook
from pipeline.delivery.reports.overwriting import require_no_input

CSV_TYPES = (".csv", ".txt", ".dat")
NETCDF_TYPES = (".nc", ".nc4")
REPORT_TYPES = (".html", ".csv")

# The decimals of a number in a CSV file.
FLOAT32_DECIMALS = 4
FLOAT64_DECIMALS = 5
HUMIDITY_DECIMALS = 7  # specific humidity is a few thousandths of a kg kg-1
PRECIPITATION_DECIMALS = 8  # many hours of drizzle add up

LEAST_FAST_ROWS = 20_000  # pandas writes a shorter table about as fast as `csv_rows` does

LONGEST_FILE_STEM = 60  # characters
LONGEST_FILE_STEM_BYTES = 220  # in UTF-8; file systems allow 255, and a draft's name is longer

# The start of a text that a spreadsheet would run as a formula.
_FORMULA = re.compile(r"\s*[=+\-@\t\r\N{FULLWIDTH EQUALS SIGN}]")
# The names that Windows keeps for devices.
_RESERVED_NAME = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)$", re.IGNORECASE)
# A suffix that promises a type of file, unlike the end of a name such as site_29.65.
_FILE_TYPE = re.compile(r"\.[a-z]\w*")
# What stands within a word without being a letter or a mark. Tibetan ends each syllable with a tsheg.
_WITHIN_WORDS = "_\N{TIBETAN MARK INTERSYLLABIC TSHEG}"
# The control characters, which a terminal might obey, other than the line feed.
# Two decimals would hide which cell a position is of, and would show these small quantities as 0.
_FINER_FORMATS = {"lat": "{:.4f}", "lon": "{:.4f}", "specific_humidity": "{:.6f}", "precipitation": "{:.4f}"}
_CONTROL_CHARACTER = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")


@dataclass(frozen=True)
class Analysis:
    """The result of an analysis. `str()` gives the text that the command prints, and a notebook shows the table.

    table : the main result as a pandas DataFrame, as its CSV file has it
    notes : sentences on what was read, assumed and removed
    files : the files that were written
    """

    table: pd.DataFrame
    notes: tuple[str, ...]
    files: tuple[Path, ...]
    _text: str = field(default="", repr=False)

    def __str__(self) -> str:
        lines = []
        if self._text:
            lines.append(self._text)
        for path in self.files:
            lines.append(f"Wrote {path}")
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        written = [f"Wrote {path}" for path in self.files]
        return notebook.table_as_html(self.table, [*self.notes, *written])


def require_file_type(output: str | Path | None, types: Sequence[str]) -> None:
    """Raise InputError if a name promises another type of file than one of `types`, such as ".csv".

    A name without a type passes, and so does an existing folder, pipe or device.
    """
    if not output:
        return
    path = Path(output)
    suffix = path.suffix.lower()
    if suffix in types or not _FILE_TYPE.fullmatch(suffix):
        return
    if path.exists() and not path.is_file():
        return
    choices = " or ".join(types)
    raise InputError(f"{path}: this command cannot write a {suffix} file. End the name in {choices}.")


@contextlib.contextmanager
def replacing(path: Path, inputs: Iterable[Path] = ()) -> Iterator[Path]:
    """Yield the path of a draft, which becomes `path` only if the `with` statement ends without an error.

    Missing folders are made. A pipe or a device must not be replaced, and is yielded itself.
    Raises InputError if `path` is one of the `inputs`, or cannot be written.
    """
    require_no_input(path, inputs)
    if path.exists() and not path.is_file() and not path.is_dir():
        yield path
        return
    draft = path.with_name(f".{os.getpid()}.{path.name}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        draft.replace(path)
    except OSError as error:
        reason = error.strerror or error
        raise InputError(f"{path}: cannot write it ({reason}). Choose another --output.") from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def write_csv(table: pd.DataFrame, path: Path, inputs: Iterable[Path] = ()) -> Path:
    """Write a table without its index, unless `path` is one of the `inputs`, and return `path`.

    Times are written as UTC in ISO 8601, and numbers are rounded. Text that a spreadsheet would run
    gets a leading apostrophe, and a file with text beyond ASCII gets a byte-order mark.
    """
    require_file_type(path, CSV_TYPES)
    is_numeric = all(isinstance(dtype, np.dtype) and dtype.kind in "Mfiu" for dtype in table.dtypes)
    if is_numeric and len(table) >= LEAST_FAST_ROWS and len(table.columns) > 1:
        return write_long_csv({"": table}, path, inputs)

    is_ascii = _are_ascii(table.columns)
    written = table.rename(columns=_as_text)
    for name, column in written.items():
        written[name] = _as_written(column)
        if column.dtype.kind == "O":
            is_ascii = is_ascii and _are_ascii(column.dropna().unique())

    encoding = "utf-8" if is_ascii else "utf-8-sig"
    with replacing(path, inputs) as draft:
        written.to_csv(draft, index=False, encoding=encoding, compression=None)
    return path


def write_long_csv(
    named_tables: Mapping[str, pd.DataFrame], path: Path, inputs: Iterable[Path], key: str | None = None
) -> Path:
    """Write tables with the same columns in turn, as `write_csv` would write them joined, and return `path`.

    With `key`, a first column of that heading has the tables' names. Any text in the tables' cells must be ASCII.
    """
    require_file_type(path, CSV_TYPES)
    with replacing(path, inputs) as draft, draft.open("wb") as file:
        for number, (name, table) in enumerate(named_tables.items()):
            headings = list(table.columns)
            columns = [_with_safe_text(column).to_numpy() for _, column in table.items()]
            decimals = [_decimals(column) if column.dtype.kind == "f" else 0 for _, column in table.items()]
            if key:
                headings.insert(0, key)
                columns.insert(0, np.broadcast_to(np.array(_as_text(name), object), len(table)))
                decimals.insert(0, 0)
            if number == 0:
                if not _are_ascii([*headings, *named_tables] if key else headings):
                    file.write(codecs.BOM_UTF8)
                file.write(pd.DataFrame(columns=list(map(_as_text, headings))).to_csv(index=False).encode())
            csv_rows.write(columns, decimals, file)
    return path


def _as_written(column: pd.Series) -> pd.Series:
    """Return a column as a CSV file has it: times as text, numbers rounded, and text safe for spreadsheets."""
    if column.dtype.kind == "M":
        return pd.Series(_iso_times(column), column.index)
    if column.dtype.kind == "f":
        return column.astype(float).round(_decimals(column))
    return _with_safe_text(column)


def _with_safe_text(column: pd.Series) -> pd.Series:
    """Return a column with no text that a spreadsheet would run."""
    if column.dtype.kind != "O":
        return column
    # A long table repeats few texts, so each distinct one is looked at once.
    distinct = column.dropna().unique()
    return column.map({value: _as_text(value) for value in distinct})


def _are_ascii(values: Iterable[object]) -> bool:
    return all(str(value).isascii() for value in values)


def _as_text(value: object) -> object:
    """Return a value with a leading apostrophe if a spreadsheet would run it, and otherwise as it is."""
    if isinstance(value, str) and _FORMULA.match(value):
        return f"'{value}"
    return value


def _iso_times(column: pd.Series) -> np.ndarray:
    """Return times as 2024-01-31T06:00:00Z, and an empty text where there is none."""
    seconds = column.to_numpy("datetime64[s]")
    texts = np.datetime_as_string(seconds, timezone="UTC")
    return np.where(column.isna(), "", texts)


def _decimals(column: pd.Series) -> int:
    if column.name == "precipitation":
        return PRECIPITATION_DECIMALS
    if column.name == "specific_humidity":
        return HUMIDITY_DECIMALS
    if column.dtype.itemsize == 4:
        return FLOAT32_DECIMALS
    return FLOAT64_DECIMALS


def as_file_stem(text: str) -> str:
    """Return the words and numbers of a text, joined by underscores. Vowel signs and accents are kept."""
    spaced = "".join(character if _is_part_of_word(character) else " " for character in text)
    return "_".join(spaced.split()).strip("_")


def _is_part_of_word(character: str) -> bool:
    is_mark = unicodedata.category(character).startswith("M")
    return character.isalnum() or is_mark or character in _WITHIN_WORDS


def file_names(names: Iterable[str]) -> list[str]:
    """Return a file name without a suffix for each name. They are safe anywhere, and differ in more than case."""
    safe_names = []
    taken: set[str] = set()
    for name in names:
        encoded = as_file_stem(name)[:LONGEST_FILE_STEM].encode()
        plain = encoded[:LONGEST_FILE_STEM_BYTES].decode(errors="ignore") or "station"
        candidate = plain
        number = 1
        while _as_compared(candidate) in taken or _RESERVED_NAME.match(candidate):
            number += 1
            candidate = f"{plain}_{number}"
        taken.add(_as_compared(candidate))
        safe_names.append(candidate)
    return safe_names


def _as_compared(file_name: str) -> str:
    """Return a name as macOS compares it: without regard to case, or to how its accents are encoded."""
    return unicodedata.normalize("NFD", file_name.casefold())


def stem(output: Path, default: str) -> Path:
    """Return the path without a suffix that a set of files shares: `output`'s own, or `default` in that folder."""
    names_a_file = output.suffix.lower() in (".csv", ".html", ".toml")
    if names_a_file:
        return output.with_suffix("")
    return output / default


def beside(base: Path, ending: str) -> Path:
    """Return the path in the same folder whose name is that of `base` followed by `ending`."""
    return base.with_name(base.name + ending)


def shown(table: pd.DataFrame, most_rows: int | None = None) -> str:
    """Return a table as text for a terminal, mostly with two decimals. Beyond `most_rows` it loses its middle."""
    text = table.to_string(
        index=False,
        float_format=lambda value: f"{value:.2f}",
        formatters={name: form.format for name, form in _FINER_FORMATS.items() if _holds_floats(table, name)},
        na_rep="-",
        max_rows=most_rows,
    )
    return _CONTROL_CHARACTER.sub(" ", text)


def _holds_floats(table: pd.DataFrame, name: str) -> bool:
    return name in table and pd.api.types.is_float_dtype(table[name])
