"""Writes results for people: whole files or none, in which users' text stays text."""

import contextlib
import os
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

from pipeline.core.base.errors import InputError

_FORMULA = re.compile(r"\s*[=+\-@\t\r\N{FULLWIDTH EQUALS SIGN}]")
_RESERVED = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)$", re.IGNORECASE)
_FILE_TYPE = re.compile(r"\.[a-z]\w*")  # unlike the end of a name such as site_29.65

CSV_TYPES = (".csv", ".txt", ".dat")
REPORT_TYPES = (".html", ".csv")


@dataclass(frozen=True)
class Analysis:
    """The result of an analysis. `str()` gives the text that the command prints."""

    table: pd.DataFrame  # the main result, as its CSV file has it
    notes: tuple[str, ...]  # what was read, assumed and removed
    files: tuple[Path, ...]  # that were written
    _text: str = field(default="", repr=False)

    def __str__(self) -> str:
        return "\n".join(filter(None, [self._text, *(f"Wrote {path}" for path in self.files)]))


def require_file_type(output: str | Path | None, types: Sequence[str]) -> None:
    """Refuse a name that promises another type of file than one of `types`, such as ".csv".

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
    raise InputError(f"{path}: this command cannot write a {suffix} file. End the name in {' or '.join(types)}.")


@contextlib.contextmanager
def replacing(path: Path, inputs: Iterable[Path] = ()) -> Iterator[Path]:
    """Yields a draft, which becomes `path` only if it is finished."""
    if path.exists() and any(each.exists() and path.samefile(each) for each in inputs):
        raise InputError(f"{path} is one of the inputs and was left alone. Choose another --output.")
    if path.exists() and not path.is_file() and not path.is_dir():  # a pipe or a device, which must not be replaced
        yield path
        return
    draft = path.with_name(f".{os.getpid()}.{path.name}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        draft.replace(path)
    except OSError as error:
        raise InputError(f"{path}: cannot write it ({error.strerror or error}). Choose another --output.") from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def _as_text(value: object) -> object:
    return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else value


def write_csv(table: pd.DataFrame, path: Path, inputs: Iterable[Path] = ()) -> Path:
    """Text that a spreadsheet would run gets a leading apostrophe, and text beyond ASCII a byte-order mark."""
    require_file_type(path, CSV_TYPES)
    table, plain = table.rename(columns=_as_text), all(str(name).isascii() for name in table)
    for name, column in table.items():
        if column.dtype.kind == "M":
            table[name] = np.where(
                column.isna(), "", np.datetime_as_string(column.to_numpy("datetime64[s]"), timezone="UTC")
            )
        elif column.dtype.kind == "f":
            table[name] = column.astype(float).round(
                7 if name == "specific_humidity" else 4 if column.dtype.itemsize == 4 else 5
            )
        elif column.dtype.kind == "O":
            texts = {value: _as_text(value) for value in column.dropna().unique()}
            table[name], plain = column.map(texts), plain and all(str(value).isascii() for value in texts)
    with replacing(path, inputs) as draft:
        table.to_csv(draft, index=False, encoding="utf-8" if plain else "utf-8-sig", compression=None)
    return path


def file_names(names: Iterable[str]) -> list[str]:
    """Distinct names, without a suffix, that are safe on any system."""
    safe: dict[str, str] = {}
    for name in names:
        stem = candidate = re.sub(r"\W+", "_", name).strip("_")[:60] or "station"
        for n in range(2, len(safe) + 4):
            if candidate.casefold() not in safe and not _RESERVED.match(candidate):
                break
            candidate = f"{stem}_{n}"
        safe[candidate.casefold()] = candidate
    return list(safe.values())


def stem(output: Path, default: str) -> Path:
    """The path without a suffix that a set of files shares: `output`'s own, or `default` in that folder."""
    return output.with_suffix("") if output.suffix.lower() in (".csv", ".html", ".toml") else output / default


def beside(base: Path, ending: str) -> Path:
    return base.with_name(base.name + ending)


def shown(table: pd.DataFrame, most_rows: int | None = None) -> str:
    """For a terminal."""
    text = table.to_string(index=False, float_format=lambda value: f"{value:.2f}", na_rep="-", max_rows=most_rows)
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", " ", text)
