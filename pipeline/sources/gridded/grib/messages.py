"""Walks through the messages of a GRIB file, and notes where each lies, its date and its kind.

ecCodes takes a hundred times longer over a header than finding it does. But the headers of a file repeat
themselves, apart from their dates. So the date is read here, and ecCodes sees only the first header of each kind.

Places within a section count from 0, where the WMO's Manual on Codes (No. 306, FM 92) counts octets from 1.
"""

import datetime as dt
import functools
import os
import struct
from array import array
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pipeline.sources.gridded.grib import library
from pipeline.sources.gridded.grib.library import Kind

START = b"GRIB"
END = b"7777"
EDITION_AT = 7
MAX_KINDS = 50_000  # different headers in one file; 37 levels of 16 variables have 592
MAX_MESSAGE_BYTES = 256_000_000

# GRIB 1: the product section follows the first 8 bytes, and has flags for the sections that may follow it.
PRODUCT_AT_1 = 8
FLAGS_AT_1 = PRODUCT_AT_1 + 7
HAS_GRID_1 = 0x80
HAS_BITMAP_1 = 0x40
_DATE_1 = slice(PRODUCT_AT_1 + 12, PRODUCT_AT_1 + 17)  # year of the century, month, day, hour and minute
_CENTURY_AT_1 = PRODUCT_AT_1 + 24
_LONG_MESSAGE_1 = 0x800000  # With this bit, ECMWF may give the length in blocks.
_BLOCK_BYTES_1 = 120

# GRIB 2: numbered sections follow the first 16 bytes.
SECTIONS_AT_2 = 16
SECTION_START_2 = struct.Struct(">IB")  # a section's length and its number
_PRODUCT_SECTION_2 = 4
_DATE_2 = slice(SECTIONS_AT_2 + 12, SECTIONS_AT_2 + 18)  # the year in two bytes, month, day, hour and minute
_TEMPLATE_2 = slice(7, 9)
_END_DATE_2 = {8: slice(34, 41), 11: slice(37, 44)}  # by template: the end of a total, which repeats date and step

_HEAD_BYTES = 512  # read at once from each message; most headers are shorter
_KINDS_KEPT = 4096
_DATES_KEPT = 1024
_EPOCH = dt.datetime(1970, 1, 1)

_known_kinds: dict[bytes, Kind] = {}  # by a header without its date, since other files will have the same


class Messages(NamedTuple):
    """The messages of a file, in its order."""

    offsets: NDArray[np.int64]  # bytes
    lengths: NDArray[np.int64]  # bytes
    starts: NDArray[np.int64]  # the time of the analysis, or the start of the forecast [minutes since 1970]
    kind_numbers: NDArray[np.int64]  # each message's place in `kinds`
    kinds: list[Kind]


class _Head(NamedTuple):
    """The beginning of a message."""

    length: int  # of the whole message [bytes]
    date: tuple[int, ...]  # year, month, day, hour and minute
    undated: bytes  # its header, without what changes from one date to the next


def scan(path: Path) -> Messages:
    """Return the messages of a file. Raises ValueError if it is truncated or damaged."""
    offsets, lengths, starts, kind_numbers = (array("q") for _ in range(4))
    numbers_by_header: dict[bytes, int] = {}
    kinds: list[Kind] = []
    with path.open("rb") as stream:
        size = os.fstat(stream.fileno()).st_size
        offset = 0
        while offset < size:
            first_bytes = read(stream, offset, _HEAD_BYTES)
            if first_bytes[0] == 0:  # ECMWF pads messages with zeros.
                offset += len(first_bytes) - len(first_bytes.lstrip(b"\0"))
                continue
            length, date, undated = _head(stream, offset, first_bytes)
            if undated not in numbers_by_header:
                if len(kinds) == MAX_KINDS:
                    raise ValueError(f"it has more than {MAX_KINDS:,} different headers, which is the limit")
                numbers_by_header[undated] = len(kinds)
                kinds.append(_kind(undated, read(stream, offset, length)))
            offsets.append(offset)
            lengths.append(length)
            starts.append(_minutes(date))
            kind_numbers.append(numbers_by_header[undated])
            offset += length
    return Messages(np.asarray(offsets), np.asarray(lengths), np.asarray(starts), np.asarray(kind_numbers), kinds)


def read(stream: BinaryIO, offset: int, length: int) -> bytes:
    """Return some bytes of a file, or fewer at its end."""
    stream.seek(offset)
    return stream.read(length)


def length_1(data: bytes, section_at: int) -> int:
    """Return the length of a section of GRIB 1 [bytes]."""
    return int.from_bytes(data[section_at : section_at + 3])


def header_length_1(message: bytes) -> int:
    """Return the bytes of a message of GRIB 1 that come before its bitmap and its values."""
    length = PRODUCT_AT_1 + length_1(message, PRODUCT_AT_1)
    if message[FLAGS_AT_1] & HAS_GRID_1:
        length += length_1(message, length)
    return length


def _head(stream: BinaryIO, offset: int, first_bytes: bytes) -> _Head:
    """Return the head of the message at an offset, once its start and its end are found in their places."""
    if not first_bytes.startswith(START):
        raise ValueError(f"no message starts at byte {offset:,}")
    try:
        edition = first_bytes[EDITION_AT]
        if edition == 1:
            head = _head_1(stream, offset, first_bytes)
        elif edition == 2:
            head = _head_2(stream, offset, first_bytes)
        else:
            raise ValueError(f"the message at byte {offset:,} is of the unknown edition {edition}")
    except (IndexError, struct.error):
        raise ValueError(f"the header at byte {offset:,} is incomplete") from None

    if head.length > MAX_MESSAGE_BYTES:
        raise ValueError(f"a message has {head.length:,} bytes; the limit is {MAX_MESSAGE_BYTES:,}")
    if head.length <= len(head.undated) or read(stream, offset + head.length - len(END), len(END)) != END:
        raise ValueError(f"the message at byte {offset:,} does not end where it should")
    return head


def _head_1(stream: BinaryIO, offset: int, data: bytes) -> _Head:
    """Return the head of a message of GRIB 1 that begins with `data`."""
    length = length_1(data, len(START))
    header_length = header_length_1(data)
    if header_length >= len(data):
        data = read(stream, offset, length)
        header_length = header_length_1(data)
    if length & _LONG_MESSAGE_1:
        values_at = offset + header_length
        if data[FLAGS_AT_1] & HAS_BITMAP_1:
            values_at += length_1(read(stream, values_at, 3), 0)
        # If the length is in blocks, the length of the values' section says how much of the last is unused.
        unused = length_1(read(stream, values_at, 3), 0)
        if unused < _BLOCK_BYTES_1:
            length = (length - _LONG_MESSAGE_1) * _BLOCK_BYTES_1 - unused + len(END)

    year_of_century, month, day, hour, minute = data[_DATE_1]
    year = 100 * (data[_CENTURY_AT_1] - 1) + year_of_century
    undated = data[EDITION_AT : _DATE_1.start] + data[_DATE_1.stop : header_length]
    return _Head(length, (year, month, day, hour, minute), undated)


def _head_2(stream: BinaryIO, offset: int, data: bytes) -> _Head:
    """Return the head of a message of GRIB 2 that begins with `data`."""
    length = int.from_bytes(data[EDITION_AT + 1 : SECTIONS_AT_2])
    section_at = SECTIONS_AT_2
    for _ in range(_PRODUCT_SECTION_2):
        section_length, number = SECTION_START_2.unpack_from(data, section_at)
        section_end = section_at + section_length
        needed = section_end + SECTION_START_2.size
        if len(data) < needed <= MAX_MESSAGE_BYTES:
            data = read(stream, offset, needed)
        if number == _PRODUCT_SECTION_2:
            break
        section_at = section_end
    else:
        raise ValueError(f"the message at byte {offset:,} does not say what it holds")

    product = data[section_at:section_end]
    end_date = _END_DATE_2.get(int.from_bytes(product[_TEMPLATE_2]))
    if end_date:
        product = product[: end_date.start] + product[end_date.stop :]
    discipline_and_edition = data[EDITION_AT - 1 : EDITION_AT + 1]
    undated = discipline_and_edition + data[SECTIONS_AT_2 : _DATE_2.start] + data[_DATE_2.stop : section_at] + product
    return _Head(length, struct.unpack(">H4B", data[_DATE_2]), undated)


def _kind(undated: bytes, message: bytes) -> Kind:
    """Return the kind of a message, and ask ecCodes only if its header is new."""
    kind = _known_kinds.get(undated)
    if kind is None:
        kind = library.kind_of(message)
        if len(_known_kinds) >= _KINDS_KEPT:
            _known_kinds.clear()
        _known_kinds[undated] = kind
    return kind


@functools.lru_cache(maxsize=_DATES_KEPT)
def _minutes(date: tuple[int, ...]) -> int:
    """Return a date in minutes since 1970. Raises ValueError if there is no such date."""
    year, month, day, hour, minute = date
    return (dt.datetime(year, month, day, hour, minute) - _EPOCH) // dt.timedelta(minutes=1)
