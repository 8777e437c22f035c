"""Reads a file's bytes, out of a gzip file or a ZIP archive if need be, within limits of size."""

import gzip
import io
import lzma
import zipfile
import zlib
from pathlib import Path

from pipeline.core.base.errors import InputError

MAX_BYTES = 1_000_000_000  # the largest size of a file, and of what an archive unpacks to
MAX_WORKBOOK_BYTES = 300_000_000  # the largest size of a workbook once it is unpacked

GZIP_SIGNATURE = b"\x1f\x8b"
ZIP_SIGNATURE = b"PK\x03\x04"
WORKBOOK_MEMBERS = ("[Content_Types].xml", "mimetype")  # these mark a ZIP archive as Excel's or OpenDocument's

IMPOSSIBLE_RATIO = 1100  # a ratio of unpacked to packed size that gzip never reaches; its most is about 1030
SUSPICIOUS_RATIO = 200  # a file that claims to unpack beyond MAX_BYTES at a higher ratio is refused unread

# What an unreadable file or a damaged archive raises. A ZIP archive that lacks some bytes gives a
# ValueError, since its offsets then point before its start.
_READ_ERRORS = (OSError, EOFError, ValueError, RuntimeError, zipfile.BadZipFile, zlib.error, lzma.LZMAError)


def content(path: Path) -> bytes:
    """Return a file's bytes, unpacked if it is a gzip file or a ZIP archive of one file.

    A workbook stays packed. Raises InputError if the file is unreadable or too large.
    """
    try:
        raw = _read_bytes(path)
        if raw.startswith(GZIP_SIGNATURE):
            return _gunzip(path, raw)
        if raw.startswith(ZIP_SIGNATURE):
            return _unzip(path, raw)
        return raw
    except _READ_ERRORS as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: cannot read it ({cause}). Check the path, and that the file is whole.") from None


def _read_bytes(path: Path) -> bytes:
    if path.stat().st_size > MAX_BYTES:
        raise _too_large(path, "it holds", MAX_BYTES)
    with path.open("rb") as stream:
        if path.is_file():
            return stream.read()
        # A pipe or a device has no size, and may have no end.
        return stream.read(MAX_BYTES + 1)


def _gunzip(path: Path, raw: bytes) -> bytes:
    """Return the content of a gzip file.

    The size in its trailer wraps round and covers one member only, so the bytes are also counted
    before any is kept.
    """
    stated_size = int.from_bytes(raw[-4:], "little")
    # A file that is cut short has no trailer, and its last bytes may say anything.
    is_trailer = stated_size < IMPOSSIBLE_RATIO * len(raw)
    is_small = len(raw) < MAX_BYTES // SUSPICIOUS_RATIO
    if is_trailer and is_small and stated_size > MAX_BYTES:
        raise _too_large(path, "it unpacks to", MAX_BYTES)

    with gzip.open(io.BytesIO(raw)) as stream:
        counted_size = stream.seek(MAX_BYTES + 1)
    if counted_size > MAX_BYTES:
        raise _too_large(path, "it unpacks to", MAX_BYTES)
    return gzip.decompress(raw)


def _unzip(path: Path, raw: bytes) -> bytes:
    """Return the only file of a ZIP archive, or the archive itself if it is a workbook."""
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        members = [member for member in archive.infolist() if _is_content(member)]
        is_workbook = any(name in WORKBOOK_MEMBERS for name in archive.namelist())
        limit = MAX_WORKBOOK_BYTES if is_workbook else MAX_BYTES
        unpacked_size = sum(member.file_size for member in members)
        if unpacked_size > limit:
            raise _too_large(path, "it unpacks to", limit)
        if is_workbook:
            return raw
        if len(members) == 1:
            unpacked = archive.read(members[0])
            if not unpacked.startswith(ZIP_SIGNATURE):
                return unpacked
    raise InputError(f"{path}: the archive holds several files, or a workbook. Unpack it, and give its files.")


def _is_content(member: zipfile.ZipInfo) -> bool:
    """Return whether a member is a file, and not one of those that macOS adds to an archive."""
    return not member.is_dir() and not member.filename.startswith("__MACOSX")


def _too_large(path: Path, subject: str, limit: int) -> InputError:
    megabytes = limit / 1e6
    return InputError(
        f"{path}: {subject} more than the limit of {megabytes:,.0f} MB. Split it, or drop unused columns."
    )
