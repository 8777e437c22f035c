"""Checks that the header of a classic netCDF file fits in the file.

The netCDF library trusts the header's counts, so one damaged byte can make it take gigabytes of memory.
"""

SIGNATURE = b"CDF"
WORD_BYTES = 4  # the size of a tag, and what names and values are padded to
# The bytes of one value, by the code of its type.
TYPE_BYTES = {1: 1, 2: 1, 3: 2, 4: 4, 5: 4, 6: 8, 7: 1, 8: 2, 9: 4, 10: 8, 11: 8}


def check_header(raw: bytes) -> None:
    """Raise ValueError if a file is classic netCDF, and its header counts more than the file holds."""
    if not raw.startswith(SIGNATURE):
        return
    header = _Header(raw)
    header.count()  # of records
    for _ in header.entries():  # the dimensions
        header.skip(header.count())  # the name
        header.count()  # the length
    header.skip_attributes()
    for _ in header.entries():  # the variables
        header.skip(header.count())  # the name
        header.skip(header.count() * header.count_bytes)  # the dimensions
        header.skip_attributes()
        header.skip(WORD_BYTES + header.count_bytes + header.offset_bytes)  # the type, the size and the offset


class _Header:
    """A position in a header, which moves on as the header is read."""

    def __init__(self, raw: bytes) -> None:
        version = raw[len(SIGNATURE)]
        self.count_bytes = 8 if version == 5 else 4
        self.offset_bytes = 4 if version == 1 else 8
        self._raw = raw
        self._position = WORD_BYTES

    def skip(self, size: int) -> None:
        padding = -size % WORD_BYTES
        self._position += size + padding
        if self._position > len(self._raw):
            raise ValueError("its header runs past its end")

    def count(self) -> int:
        return self._number(self.count_bytes)

    def entries(self) -> range:
        """Read the start of a list, and return a range as long as the list."""
        self.skip(WORD_BYTES)  # the tag
        return range(self.count())

    def skip_attributes(self) -> None:
        for _ in self.entries():
            self.skip(self.count())  # the name
            value_bytes = TYPE_BYTES.get(self._number(WORD_BYTES))
            if value_bytes is None:
                raise ValueError("an attribute is of no known type")
            self.skip(self.count() * value_bytes)

    def _number(self, size: int) -> int:
        self.skip(size)
        return int.from_bytes(self._raw[self._position - size : self._position], "big")
