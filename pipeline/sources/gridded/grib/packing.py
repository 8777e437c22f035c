"""Gives a stretch of the values of one GRIB message.

ERA5 comes in simple packing: whole numbers of a fixed width, with a scale and an offset. Those are unpacked
here, because ecCodes unpacks only whole maps, and takes ten times longer to open a small one than this takes to
read it. Every other packing goes to ecCodes. Places within a section count from 0.
"""

import math
import struct
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pipeline.sources.gridded.grib import library, messages

_WORD_BITS = 32
_WIDTHS = (0, 8, 16, 24, 32)  # the bits of a value that are unpacked here; a constant map has none
_SPARE_BYTES = 120  # the most by which ECMWF pads the section of values
_SIGN_BIT = 0x8000
_MAX_DECIMAL_SCALE = 30
_MAX_BINARY_SCALE = 127

_DECIMAL_SCALE_AT_1 = messages.PRODUCT_AT_1 + 26
_VALUES_START_1 = struct.Struct(">3xBHIB")  # flags, binary scale, reference value and width
_NOT_SIMPLE_1 = 0xD0  # the flags for spherical harmonics, for complex packing, and for further flags

_PACKING_SECTION_2 = 5
_BITMAP_SECTION_2 = 6
_VALUES_SECTION_2 = 7
_PACKING_START_2 = struct.Struct(">5xIH")  # the count of numbers, and the template of their packing
_SIMPLE_TEMPLATE_2 = 0
_PACKING_2 = struct.Struct(">11xfHHB")  # reference value, binary scale, decimal scale and width
_HAS_BITMAP_2 = 0
_NO_BITMAP_2 = 255

_BITMAP_AT = 6  # within its section, in both editions


class _Simple(NamedTuple):
    """Simple packing: a value is (reference + number * 2**binary_scale) / 10**decimal_scale."""

    reference: float
    binary_scale: int
    decimal_scale: int
    width: int  # bits
    numbers_at: int  # the place of the first number in the message
    bitmap: bytes | None  # a bit for each point, which is set if the point has a number


def values(message: bytes, point_count: int, points: slice) -> NDArray[np.floating]:
    """Return the values at a stretch of a message's `point_count` points, with NaN for the missing ones.

    Raises ValueError if the message is damaged.
    """
    try:
        packing = _simple_1(message) if message[messages.EDITION_AT] == 1 else _simple_2(message, point_count)
    except (struct.error, KeyError):
        raise ValueError("a message lacks a section") from None
    if packing is None or packing.width not in _WIDTHS or (packing.width == 0 and packing.decimal_scale):
        return library.values_of(message, points)
    if packing.bitmap is None:
        return _unpacked(message, packing, point_count, points)

    bits = np.unpackbits(np.frombuffer(packing.bitmap, np.uint8))
    if bits.size < point_count:
        raise ValueError("the bitmap of a message is shorter than its grid")
    has_number = bits[:point_count].view(bool)
    is_given = has_number[points]
    first = int(np.count_nonzero(has_number[: points.start]))
    stop = first + int(np.count_nonzero(is_given))
    stretch = np.full(is_given.size, np.nan)
    stretch[is_given] = _unpacked(message, packing, int(np.count_nonzero(has_number)), slice(first, stop))
    return stretch


def _unpacked(message: bytes, packing: _Simple, count: int, wanted: slice) -> NDArray[np.float64]:
    """Return the values of some of a message's `count` numbers."""
    width_bytes = packing.width // 8
    spare_bytes = len(message) - len(messages.END) - packing.numbers_at - count * width_bytes
    if not 0 <= spare_bytes <= _SPARE_BYTES:
        raise ValueError("the values of a message do not fit its grid")
    if abs(packing.decimal_scale) > _MAX_DECIMAL_SCALE or packing.binary_scale > _MAX_BINARY_SCALE:
        raise ValueError("the scale of a message is impossible")
    size = wanted.stop - wanted.start
    if not width_bytes:
        return np.full(size, packing.reference)

    # Each number is the beginning of a word of four bytes. The message's end keeps the last word within it.
    first_at = packing.numbers_at + wanted.start * width_bytes
    words: NDArray[np.uint32] = np.ndarray((size,), ">u4", message, first_at, (width_bytes,))
    numbers = words >> (_WORD_BITS - packing.width)
    unpacked = numbers * 2.0**packing.binary_scale
    unpacked += packing.reference
    if packing.decimal_scale:
        unpacked *= 10.0**-packing.decimal_scale
    return unpacked


def _simple_1(message: bytes) -> _Simple | None:
    """Return the packing of a message of GRIB 1, or None if it is not simple."""
    section_at = messages.header_length_1(message)
    bitmap = None
    if message[messages.FLAGS_AT_1] & messages.HAS_BITMAP_1:
        section_end = section_at + messages.length_1(message, section_at)
        bitmap = message[section_at + _BITMAP_AT : section_end]
        section_at = section_end

    flags, binary_scale, reference, width = _VALUES_START_1.unpack_from(message, section_at)
    if flags & _NOT_SIMPLE_1:
        return None
    (decimal_scale,) = struct.unpack_from(">H", message, _DECIMAL_SCALE_AT_1)
    numbers_at = section_at + _VALUES_START_1.size
    return _Simple(_ibm_float(reference), _signed(binary_scale), _signed(decimal_scale), width, numbers_at, bitmap)


def _simple_2(message: bytes, point_count: int) -> _Simple | None:
    """Return the packing of a message of GRIB 2, or None if it is not simple."""
    sections = {}
    section_at = messages.SECTIONS_AT_2
    while section_at < len(message) - len(messages.END):
        length, number = messages.SECTION_START_2.unpack_from(message, section_at)
        if number in sections:
            raise ValueError("a message repeats a section; if it holds several maps, grib_copy parts them")
        sections[number] = slice(section_at, section_at + length)
        section_at += length

    packing_section = message[sections[_PACKING_SECTION_2]]
    bitmap_section = message[sections[_BITMAP_SECTION_2]]
    (bitmap_kind,) = struct.unpack_from("B", bitmap_section, _BITMAP_AT - 1)
    count, template = _PACKING_START_2.unpack_from(packing_section)
    if count > point_count:  # ecCodes would set memory aside for them all.
        raise ValueError("a message has more values than its grid has points")
    if template != _SIMPLE_TEMPLATE_2 or bitmap_kind not in (_HAS_BITMAP_2, _NO_BITMAP_2):
        return None
    reference, binary_scale, decimal_scale, width = _PACKING_2.unpack_from(packing_section)
    numbers_at = sections[_VALUES_SECTION_2].start + messages.SECTION_START_2.size
    bitmap = bitmap_section[_BITMAP_AT:] if bitmap_kind == _HAS_BITMAP_2 else None
    return _Simple(reference, _signed(binary_scale), _signed(decimal_scale), width, numbers_at, bitmap)


def _signed(bits: int) -> int:
    """Return a number of 16 bits, of which the first is its sign."""
    return _SIGN_BIT - bits if bits & _SIGN_BIT else bits


def _ibm_float(bits: int) -> float:
    """Return a number that has a sign, a power of 16 in 7 bits with 64 added, and a fraction in 24 bits."""
    power_of_16 = (bits >> 24 & 0x7F) - 64
    magnitude = math.ldexp(bits & 0xFFFFFF, 4 * power_of_16 - 24)
    return -magnitude if bits >> 31 else magnitude
