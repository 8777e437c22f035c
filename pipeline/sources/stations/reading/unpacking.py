"""Reads a file's bytes, out of gzip files and ZIP archives if need be, within limits of size.

Each layer of packing is measured as a stream before any of it is kept. So a file beyond a limit is
refused in little memory, whatever sizes it claims.
"""

import contextlib
import copy
import functools
import gzip
import io
import lzma
import re
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, NamedTuple

from pipeline.core.base.errors import InputError

MAX_BYTES = 1_000_000_000  # the largest size of a file, and of all that is unpacked from it
MAX_WORKBOOK_BYTES = 300_000_000  # the largest size of a workbook once it is unpacked
MAX_LAYERS = 3  # of gzip and ZIP, one inside the other
MAX_MEMBERS = 10_000  # of a ZIP archive
MAX_DIRECTORY_BYTES = 4_000_000  # the largest size of a ZIP archive's list of members
LISTED_MEMBERS = 4  # the most members that a message names

GZIP_SIGNATURE = b"\x1f\x8b"
ZIP_SIGNATURE = b"PK\x03\x04"
WORKBOOK_MEMBERS = ("[Content_Types].xml", "mimetype")  # these mark a ZIP archive as Excel's or OpenDocument's

PIECE_BYTES = 2**20  # what is read at a time
IN_MEMORY_BYTES = 2**26  # a larger layer goes to a temporary file
# zipfile unpacks all that it reads of these methods at once, and 40 bytes of bzip2 can hold 45 MB.
PACKED_PIECE_BYTES = {zipfile.ZIP_BZIP2: 64, zipfile.ZIP_LZMA: 4096}

# What comes with the data in a download, such as "README.txt" or "docs/policy.pdf".
_DOCUMENT = re.compile(r"(^|/)(read_?me|licen[cs]e|citation)[^/]*$|\.(pdf|md|html?|docx?|png|jpe?g)$", re.IGNORECASE)
# What macOS adds to an archive, such as "__MACOSX/._a.csv".
_MACOS_EXTRA = re.compile(r"^__MACOSX|(^|/)\.DS_Store$")

# What an unreadable file or a damaged archive raises. A ZIP archive that lacks some bytes gives a
# ValueError, since its offsets then point before its start.
_READ_ERRORS = (
    OSError,
    EOFError,
    ValueError,
    OverflowError,
    RuntimeError,
    zipfile.BadZipFile,
    zlib.error,
    lzma.LZMAError,
)


class Choice(NamedTuple):
    """The members of an archive that are to be read."""

    data: str
    description: str | None = None  # the member that describes the site


Chooser = Callable[[list[str]], Choice | None]
"""Chooses among the names of an archive's members, or returns None if it does not know the archive."""


@dataclass
class Unpacked:
    """What a file holds."""

    raw: bytes = b""
    member: str | None = None  # its name in the innermost ZIP archive
    left_out: int = 0  # the number of members that were not read
    description: bytes | None = field(default=None, repr=False)  # the content of `Choice.description`
    description_member: str | None = None


def content(path: Path) -> bytes:
    """Return a file's bytes, as `unpack` finds them."""
    return unpack(path).raw


def unpack(path: Path, choose: Chooser | None = None) -> Unpacked:
    """Return a file's content, out of gzip, or out of a ZIP archive of one file or one that `choose` knows.

    A workbook stays packed. Raises InputError if the file is unreadable or beyond a limit.
    """
    try:
        with contextlib.ExitStack() as open_files:
            return _Unpacker(path, choose, open_files).unpack()
    except _READ_ERRORS as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: cannot read it ({cause}). Check the path, and that the file is whole.") from None
    except MemoryError:
        raise InputError(f"{path}: there is not enough memory to read it. Split it, or drop unused columns.") from None


class _Unpacker:
    """Takes the layers off one file, and counts all that they unpack to against one limit."""

    def __init__(self, path: Path, choose: Chooser | None, open_files: contextlib.ExitStack) -> None:
        self._path = path
        self._choose = choose
        self._open_files = open_files
        self._bytes_left = MAX_BYTES
        self._result = Unpacked()

    def unpack(self) -> Unpacked:
        if self._path.stat().st_size > MAX_BYTES:
            raise self._too_large("it holds", MAX_BYTES)
        stream: IO[bytes] = self._open_files.enter_context(self._path.open("rb"))
        if not self._path.is_file():  # a pipe or a device has no size, and may have no end
            stream = self._stored(self._limited(_pieces(stream), MAX_BYTES, "it holds", MAX_BYTES))
        self._result.raw = self._innermost(stream, MAX_LAYERS)
        return self._result

    def _innermost(self, stream: IO[bytes], layers_left: int) -> bytes:
        """Return what a stream holds once its layers are taken off."""
        stream.seek(0)
        start = stream.read(len(ZIP_SIGNATURE))
        archive = self._archive(stream) if start == ZIP_SIGNATURE else None
        if archive and any(name in WORKBOOK_MEMBERS for name in archive.namelist()):
            self._check_workbook(archive)
        elif archive or start.startswith(GZIP_SIGNATURE):
            if layers_left == 0:
                raise InputError(f"{self._path}: it is packed more than the limit of {MAX_LAYERS} times. Unpack it.")
            if archive:
                return self._chosen_member(archive, layers_left - 1)
            return self._innermost(self._layer(functools.partial(_gzip_pieces, stream)), layers_left - 1)
        stream.seek(0)
        return stream.read()

    def _archive(self, stream: IO[bytes]) -> zipfile.ZipFile:
        too_many = InputError(
            f"{self._path}: the archive holds more than the limit of {MAX_MEMBERS:,} files, or of "
            f"{MAX_DIRECTORY_BYTES / 1e6:.0f} MB of their names. Unpack it, and give the station's files."
        )
        archive = self._open_files.enter_context(zipfile.ZipFile(_ShortReads(stream, too_many)))
        if len(archive.infolist()) > MAX_MEMBERS:
            raise too_many
        return archive

    def _check_workbook(self, archive: zipfile.ZipFile) -> None:
        members = archive.infolist()
        if sum(member.file_size for member in members) > MAX_WORKBOOK_BYTES:
            raise self._too_large("it unpacks to", MAX_WORKBOOK_BYTES)
        pieces = (piece for member in members for piece in _member_pieces(archive, member))
        for _ in self._limited(pieces, MAX_WORKBOOK_BYTES, "it unpacks to", MAX_WORKBOOK_BYTES):
            pass

    def _chosen_member(self, archive: zipfile.ZipFile, layers_left: int) -> bytes:
        """Return the content of the member with the data, and keep that of the site's description."""
        names = [name for name in archive.namelist() if not name.endswith("/") and not _MACOS_EXTRA.search(name)]
        choice = self._choice(names)
        self._result.left_out += len(names) - 1
        if choice.description:
            self._result.description = self._member(archive, choice.description, layers_left)
            self._result.description_member = choice.description
            self._result.left_out -= 1
        self._result.member = choice.data
        return self._member(archive, choice.data, layers_left)

    def _choice(self, names: list[str]) -> Choice:
        choice = self._choose(names) if self._choose else None
        if choice:
            return choice
        candidates = [name for name in names if not _DOCUMENT.search(name)] or names
        if len(candidates) == 1:
            return Choice(candidates[0])
        listed = ", ".join(map(repr, candidates[:LISTED_MEMBERS]))
        holds = f"several files, such as {listed}" if candidates else "no file"
        raise InputError(f"{self._path}: the archive holds {holds}. Unpack it, and give the station's files.")

    def _member(self, archive: zipfile.ZipFile, name: str, layers_left: int) -> bytes:
        member = archive.getinfo(name)
        if member.file_size > self._bytes_left:
            raise self._too_large("it unpacks to", MAX_BYTES)
        layer = self._layer(functools.partial(_member_pieces, archive, member))
        return self._innermost(layer, layers_left)

    def _layer(self, unpack_pieces: Callable[[], Iterator[bytes]]) -> IO[bytes]:
        """Return what a layer unpacks to. It is unpacked twice, first only to be measured."""
        measured = self._limited(unpack_pieces(), self._bytes_left, "it unpacks to", MAX_BYTES)
        self._bytes_left -= sum(map(len, measured))
        return self._stored(unpack_pieces())

    def _limited(self, pieces: Iterable[bytes], most_bytes: int, subject: str, limit: int) -> Iterator[bytes]:
        """Yield the pieces. Beyond `most_bytes` in all, raise the InputError that names `limit`."""
        size = 0
        for piece in pieces:
            size += len(piece)
            if size > most_bytes:
                raise self._too_large(subject, limit)
            yield piece

    def _stored(self, pieces: Iterable[bytes]) -> IO[bytes]:
        store = self._open_files.enter_context(tempfile.SpooledTemporaryFile(IN_MEMORY_BYTES))  # noqa: SIM115
        for piece in pieces:
            store.write(piece)
        return store

    def _too_large(self, subject: str, limit: int) -> InputError:
        megabytes = limit / 1e6
        return InputError(
            f"{self._path}: {subject} more than the limit of {megabytes:,.0f} MB. Split it, or drop unused columns."
        )


class _ShortReads(io.RawIOBase):
    """A stream that refuses a long read, which is how zipfile would take in an enormous list of members."""

    def __init__(self, stream: IO[bytes], refusal: InputError) -> None:
        self._stream = stream
        self._refusal = refusal

    def read(self, size: int = -1) -> bytes:
        if size > MAX_DIRECTORY_BYTES:
            raise self._refusal
        return self._stream.read(size)

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        return self._stream.seek(offset, whence)

    def seekable(self) -> bool:
        return True


def _pieces(stream: IO[bytes] | gzip.GzipFile) -> Iterator[bytes]:
    while piece := stream.read(PIECE_BYTES):
        yield piece


def _gzip_pieces(stream: IO[bytes]) -> Iterator[bytes]:
    stream.seek(0)
    with gzip.GzipFile(fileobj=stream, mode="rb") as unpacked:
        yield from _pieces(unpacked)


def _member_pieces(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Iterator[bytes]:
    """Yield all that a member unpacks to, even beyond the size that it claims."""
    unbounded = copy.copy(member)
    unbounded.file_size = 2 * MAX_BYTES
    piece_bytes = PACKED_PIECE_BYTES.get(member.compress_type, PIECE_BYTES)
    with archive.open(unbounded) as stream:
        assert isinstance(stream, zipfile.ZipExtFile)
        stream.MIN_READ_SIZE = piece_bytes
        while piece := stream.read1(piece_bytes):
            yield piece
