"""Splits regular delimited text into columns with NumPy, many times as fast as row by row.

Text is regular if it is ASCII, every line has as many cells as the header and is no comment, no cell begins with a
space, and quotes only enclose whole cells. Any other text is left to the reader of rows, which explains its faults.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from pipeline.sources.stations.reading import rows

BLOCK_BYTES = 2**21  # about this much text is split at once
LONGEST_CELL = 64  # characters, in a column that is read
COMMENT_MARK = "# "  # begins a line that is no row of data, whatever follows
WORD_BYTES = 8  # cells no longer than this can be handled as 64-bit integers


class IrregularTextError(Exception):
    """The text must be read row by row."""


class Block(NamedTuple):
    """Some whole lines of regular text."""

    characters: NDArray[np.uint8]  # followed by LONGEST_CELL zeros
    starts: NDArray[np.intp]  # where each cell begins, as (row, column)
    ends: NDArray[np.intp]

    def cells(self, column: int) -> NDArray[np.bytes_]:
        """Return a column's cells, in items of at least WORD_BYTES. Raises IrregularTextError if one is too long."""
        starts = self.starts[:, column]
        lengths = self.ends[:, column] - starts
        width = max(int(lengths.max()), WORD_BYTES)
        if width > LONGEST_CELL:
            raise IrregularTextError
        text_from = sliding_window_view(self.characters, width).view(f"S{width}")[:, 0]
        cells = text_from[starts]
        # What follows a shorter cell is blanked: row n of the masks keeps the first n characters.
        masks = np.tri(width + 1, width, -1, np.uint8)
        cells.view(np.uint8)[:] *= masks.take(lengths, axis=0).ravel()
        return cells

    def begins_with_digits(self, column: int) -> bool:
        """Return whether every cell of a column begins with a digit."""
        first = self.characters[self.starts[:, column]]
        return bool(((first >= ord("0")) & (first <= ord("9"))).all())

    def has_comment(self) -> bool:
        """Return whether any line begins with COMMENT_MARK."""
        mark, space = COMMENT_MARK.encode()
        line_starts = self.starts[:, 0]
        marked = line_starts[self.characters[line_starts] == mark]
        return bool((self.characters[marked + 1] == space).any())


class Body(NamedTuple):
    """The lines of a delimited file from its first row of data on."""

    raw: bytes  # the whole file
    separator: str
    first_line: int  # counted from 1

    def line_count(self) -> int:
        """Return the number of lines, without the empty ones at the end."""
        start, end = self._bounds()
        return self.raw.count(b"\n", start, end) + 1

    def blocks(self, width: int) -> Iterator[Block]:
        """Yield the lines, which must have `width` cells. Raises IrregularTextError at the first irregular block."""
        if self.separator == " " or width > rows.MAX_COLUMNS:
            raise IrregularTextError
        start, end = self._bounds()
        while start < end:
            line_end = self.raw.find(b"\n", start + BLOCK_BYTES, end)
            stop = end if line_end < 0 else line_end
            yield _split(self.raw[start:stop] + b"\n", self.separator, width)
            start = stop + 1

    def _bounds(self) -> tuple[int, int]:
        """Return where the first line begins, and where the last one that is not empty ends."""
        start = 0
        for _ in range(self.first_line - 1):
            start = self.raw.find(b"\n", start) + 1
            if start == 0:
                raise IrregularTextError
        # A carriage return on its own ends a line too, so the count of lines would be wrong.
        if self.raw.count(b"\r", 0, start) != self.raw.count(b"\r\n", 0, start):
            raise IrregularTextError
        tail = self.raw[-BLOCK_BYTES:]
        end = len(self.raw) - len(tail) + len(tail.rstrip(b"\r\n"))
        if end <= start:
            raise IrregularTextError
        return start, end


def _split(text: bytes, separator: str, width: int) -> Block:
    """Return whole lines as a block. Raises IrregularTextError unless they are regular."""
    if b"\r" in text:
        text = text.replace(b"\r\n", b"\n")
    if not text.isascii() or b"\r" in text or b"\0" in text:
        raise IrregularTextError

    characters = np.frombuffer(text + bytes(LONGEST_CELL), np.uint8)
    is_line_end = characters == ord("\n")
    ends = np.flatnonzero(is_line_end | (characters == ord(separator)))
    line_ends = ends[width - 1 :: width]
    if len(ends) != width * np.count_nonzero(is_line_end) or not is_line_end[line_ends].all():
        raise IrregularTextError
    longest_line = np.diff(line_ends, prepend=-1).max()
    if longest_line > min(rows.MAX_CELL_CHARACTERS, rows.MAX_LINE_CHARACTERS):
        raise IrregularTextError

    starts = np.r_[0, ends[:-1] + 1]
    first_characters = characters.take(starts)
    if (first_characters == ord(" ")).any():
        raise IrregularTextError
    if b'"' in text:
        is_quoted = (first_characters == ord('"')) & (characters[ends - 1] == ord('"')) & (ends - starts >= 2)
        if text.count(b'"') != 2 * np.count_nonzero(is_quoted):
            raise IrregularTextError
        starts += is_quoted
        ends -= is_quoted
    return Block(characters, starts.reshape(-1, width), ends.reshape(-1, width))
