"""From a file's bytes to rows of text: archives, workbooks, encodings and separators."""

import codecs
import contextlib
import csv
import datetime as dt
import gzip
import io
import itertools
import re
import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from pipeline.core.base.errors import InputError
from pipeline.core.base.spelling import unknown

MAX_BYTES = 1_000_000_000  # of a file, and of what an archive unpacks to
MAX_WORKBOOK_BYTES = 300_000_000  # unpacked
MAX_COLUMNS = 2000
HEAD = 200  # rows, among which the header must be
SEPARATORS = ("\t", ";", ",", "|", " ")

Row = tuple[int, list[str]]
"""A line's number, and its cells."""
Score = Callable[[list[str]], int]
"""How much a row looks like the header."""


def _too_large(path: Path, what: str, limit: int) -> InputError:
    return InputError(f"{path}: {what} more than the limit of {limit / 1e6:,.0f} MB. Split it, or drop unused columns.")


def content(path: Path) -> bytes:
    """A file's bytes, unpacked if it is a gzip file or a ZIP archive of one file."""
    try:
        if path.stat().st_size > MAX_BYTES:
            raise _too_large(path, "it holds", MAX_BYTES)
        with path.open("rb") as stream:
            raw = stream.read(MAX_BYTES + 1) if not path.is_file() else stream.read()
        if raw.startswith(b"\x1f\x8b"):
            return _gunzip(path, raw)
        return _unzip(path, raw) if raw.startswith(b"PK\x03\x04") else raw
    except (OSError, EOFError, zlib.error, zipfile.BadZipFile, RuntimeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: cannot read it ({cause}). Check the path, and that the file is whole.") from None


def _gunzip(path: Path, raw: bytes) -> bytes:
    """The size in the trailer wraps round and covers one member only, so it is also counted before any is kept."""
    size = int.from_bytes(raw[-4:], "little")
    size = size if size < 1100 * len(raw) else 0  # else the file is cut short, and this is no trailer
    with gzip.open(io.BytesIO(raw)) as stream:
        if (size > MAX_BYTES and len(raw) < MAX_BYTES // 200) or stream.seek(MAX_BYTES + 1) > MAX_BYTES:
            raise _too_large(path, "it unpacks to", MAX_BYTES)
    return gzip.decompress(raw)


def _unzip(path: Path, raw: bytes) -> bytes:
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        members = [m for m in archive.infolist() if not m.is_dir() and not m.filename.startswith("__MACOSX")]
        workbook = "[Content_Types].xml" in archive.namelist() or "mimetype" in archive.namelist()
        if sum(member.file_size for member in members) > (limit := MAX_WORKBOOK_BYTES if workbook else MAX_BYTES):
            raise _too_large(path, "it unpacks to", limit)
        if workbook:
            return raw
        if len(members) != 1 or (inner := archive.read(members[0])).startswith(b"PK\x03\x04"):
            raise InputError(f"{path}: the archive holds several files, or a workbook. Unpack it, and give its files.")
        return inner


def encoding(raw: bytes) -> str:
    for mark, name in (
        (codecs.BOM_UTF32_LE, "utf-32"),
        (codecs.BOM_UTF16_LE, "utf-16"),
        (codecs.BOM_UTF16_BE, "utf-16"),
    ):
        if raw.startswith(mark):
            return name
    sample = raw[: 1 << 20]
    if sample.count(0) > len(sample) / 4:
        return "utf-16-le" if sample[1::2].count(0) > sample[::2].count(0) else "utf-16-be"
    # Loggers leave stray bytes. Text in another encoding gives far more faults than one for three letters.
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(sample)
    faults, foreign = text.count("\ufffd"), len(text) - len(text.encode("ascii", "ignore"))
    if raw.startswith(codecs.BOM_UTF8) or foreign >= 4 * faults:
        return "utf-8-sig"
    # Chinese text has runs of high bytes; Western text has lone ones, such as the degree sign.
    if re.search(rb"[\x80-\xff]{2}", sample):
        with contextlib.suppress(UnicodeDecodeError):
            codecs.getincrementaldecoder("gb18030")().decode(sample)
            return "gb18030"
    return "cp1252"


def lines(raw: bytes) -> Iterator[str]:
    return io.TextIOWrapper(io.BytesIO(raw), encoding(raw), errors="replace")


def rows(path: Path, raw: bytes, score: Score, sheet: str | None = None) -> tuple[Iterator[Row], str]:
    """Every row, and the separator under which the header scores best (empty for a workbook)."""
    if raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _workbook(path, raw, score, sheet), ""
    head = [line[:100_000] for line in itertools.islice(lines(raw), HEAD)]
    if not "".join(head).strip() or "".join(head[:3]).count("\0") > 2:
        raise InputError(f"{path}: it is empty, or not a table. Give CSV, TSV, Excel, netCDF or a network's own file.")

    def merit(separator: str) -> tuple[int, bool]:
        cells = [row for _, row in _split(path, iter(head), separator, lenient=True) if row]
        return max(map(score, cells), default=0), sum(len(row) > 1 for row in cells) > len(cells) / 2

    separator = max(SEPARATORS, key=merit)
    return _split(path, lines(raw), separator), separator


def _split(path: Path, text: Iterator[str], separator: str, lenient: bool = False) -> Iterator[Row]:
    if separator == " ":
        text = (line.replace("\t", " ").strip() for line in text)
    reader = csv.reader(text, delimiter=separator, skipinitialspace=True)
    try:
        for row in reader:
            yield reader.line_num, row
    except csv.Error as error:
        if not lenient:
            raise InputError(f"{path}: line {reader.line_num}: {error}. Look for an unclosed quote above.") from None


def _workbook(path: Path, raw: bytes, score: Score, wanted: str | None) -> Iterator[Row]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            sheets = _sheets(raw)
        if wanted is not None and wanted not in sheets:
            raise InputError(f"{path}: {unknown('sheet', wanted, sheets)}")
        scores = {
            name: max((score(_texts(row)) for row in itertools.islice(cells(), HEAD)), default=0)
            for name, cells in sheets.items()
            if wanted in (None, name)
        }
        best = [name for name in scores if scores[name] == max(scores.values())]
        if len(best) > 1 and scores[best[0]]:
            raise InputError(f"{path}: the sheets {', '.join(map(repr, best))} all hold data. Choose one with --sheet.")
        yield from enumerate(map(_texts, sheets[best[0]]()), 1)
    except InputError:
        raise
    except Exception as error:  # the workbook libraries raise all kinds
        raise InputError(f"{path}: cannot read the workbook ({error}). Save it again as .xlsx or CSV.") from None


def _sheets(raw: bytes) -> dict[str, Callable[[], Iterator[Any]]]:
    if raw.startswith(b"PK"):
        import openpyxl

        def cells(sheet: Any) -> Callable[[], Iterator[Any]]:
            sheet.reset_dimensions()  # the stated ones are often wrong, and may be enormous
            return lambda: sheet.iter_rows(values_only=True)

        return {s.title: cells(s) for s in openpyxl.load_workbook(io.BytesIO(raw), True, data_only=True).worksheets}
    import pandas as pd

    frames = pd.read_excel(io.BytesIO(raw), sheet_name=None, header=None, dtype=object, na_filter=False)
    return {name: frame.values.__iter__ for name, frame in frames.items()}


def _texts(row: Any) -> list[str]:
    return ["" if v is None else v.isoformat() if isinstance(v, dt.date) else str(v) for v in row[:MAX_COLUMNS]]
