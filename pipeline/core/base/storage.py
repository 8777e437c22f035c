"""Paths on a disk or on S3-compatible storage. An S3 path is a `UPath`, which stands in for a `Path` throughout.

Credentials and the endpoint come from the environment alone, so no path, store or message holds them.
"""

import contextlib
import errno
import functools
import os
import re
import shutil
import uuid
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from pipeline.core.base import flushing, local_copies
from pipeline.core.base.errors import InputError, RunError

FileState = list[Any]
"""What changes when a file does, as JSON holds it: see `state`."""

FileSystem = Any
"""An fsspec file system. That library has no types."""

S3_SCHEME = "s3://"
SHORTEST_SECRET = 8  # characters; a shorter value would also match the ordinary words of a message

_PLAIN_BUCKET = re.compile(r"s3://[a-zA-Z0-9][\w.-]*(/|$)")  # a bucket's name with no key, password or port
_URL_QUERY = re.compile(r"\?.*=")  # a question mark alone is a wildcard
_OTHER_URL = re.compile(r"[a-z][a-z0-9+]+://|/vsi")  # "/vsi" begins GDAL's virtual paths
_CREDENTIALS_IN_URL = re.compile(r"(://)[^/\s@]+@")
_NAME_OF_A_SECRET = re.compile(r"SECRET|TOKEN|PASSWORD|_KEY")  # searched for in environment variables' names
_S3_LIBRARIES = ("botocore", "aiobotocore", "aiohttp")
_S3_CODES_OF_AN_EXISTING_FILE = ("PreconditionFailed", "ConditionalRequestConflict")


def check(text: str) -> str:
    """Return the text of a path on a disk or on S3, and raise ValueError for any other.

    The message lacks a subject, which the caller puts before it. It does not repeat the text, which may hold a secret.
    """
    if text.startswith(S3_SCHEME):
        if not _PLAIN_BUCKET.match(text) or _URL_QUERY.search(text):
            raise ValueError(
                "must be s3://bucket/path alone; credentials and the endpoint go in the AWS_ environment variables"
            )
    elif _OTHER_URL.match(text):
        raise ValueError("is a URL, but only disks and s3:// are supported; give a path")
    return text


def parse(text: str | Path) -> Path:
    """Return the path that a text means, with `~` expanded, or raise InputError. A path is returned as it is."""
    if not isinstance(text, str):
        return text
    try:
        check(text)
        if not text.startswith(S3_SCHEME):
            return Path(text).expanduser()
    except ValueError as error:
        raise InputError(f"The path {error}.") from None
    return _s3_path(text)


def _s3_path(url: str) -> Any:
    """Return a `UPath` that lists its folders anew each time, since other processes write there too."""
    try:
        import s3fs  # noqa: F401 - UPath would ask for it only when the path is used
        from upath import UPath
    except ImportError:
        raise InputError(f"{url}: S3 needs an extra. Install it with: pip install 'tprad[s3]'") from None
    url = url.rstrip("/")
    is_whole_bucket = url.count("/") == S3_SCHEME.count("/")
    if is_whole_bucket:
        url += "/"
    return UPath(url, use_listings_cache=False)


def is_remote(path: Path) -> bool:
    """Say whether a path is on S3."""
    return not isinstance(path, Path)


def filesystem(path: Any) -> tuple[FileSystem, str]:
    """Return the file system of a remote path, and the path's name there, which is "bucket/key"."""
    return path.fs, path.path.rstrip("/")


def state(path: Path) -> FileState:
    """Return a file's size [bytes], followed by what else changes with the file.

    On S3 that is its ETag, a tag of the content. On a disk it is the times of its last modification and change of
    status [ns].
    """
    if is_remote(path):
        remote, name = filesystem(path)
        info = remote.info(name)
        return [info["size"], info.get("ETag", "")]
    stat = path.stat()
    return [stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns]


def require_unchanged(path: Path, seen: Sequence[object]) -> None:
    """Raise RunError unless a file still has the size, and the modification time or ETag, of its state `seen`."""
    size_and_stamp = list(seen[:2])
    if not path.exists() or state(path)[:2] != size_and_stamp:
        raise RunError(f"{path} changed during the run. Run again once it is complete.")


def local(path: Path) -> Path:
    """Return the path of a file on the disk: the file itself, or a temporary copy if it is remote."""
    if not is_remote(path):
        return path
    size, etag = state(path)
    content = local_copies.RemoteContent(str(path), size, etag)
    remote, name = filesystem(path)
    download = functools.partial(remote.get_file, name)
    return local_copies.copy_of(content, path.name, download)


def write(path: Path, content: bytes, durable: bool = False) -> None:
    """Write a file, and make its folders. Readers see the old file or the new one, never a part.

    With `durable`, the new content and its name are on the disk when this returns, and so survive a power failure.
    """
    if is_remote(path):
        remote, name = filesystem(path)
        remote.pipe_file(name, content)
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.{_random_tag()}.partial")
    try:
        if durable:
            flushing.write_file(draft, content)
        else:
            draft.write_bytes(content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    if durable:
        flushing.flush_names(path.parent)


def _random_tag() -> str:
    return uuid.uuid4().hex[:8]


def flush(folder: Path) -> None:
    """Put on the disk the files that another library has written in a folder."""
    if not is_remote(folder):
        flushing.flush_members(folder)


def create(path: Path, content: bytes) -> bool:
    """Write a new file and return True, or return False if it exists or another writer is creating it."""
    try:
        if is_remote(path):
            remote, name = filesystem(path)
            remote.pipe_file(name, content, mode="create")
        else:
            with path.open("xb") as stream:
                stream.write(content)
    except FileExistsError:
        return False
    except OSError as error:
        # s3fs raises FileExistsError only if the refusal names its condition, which MinIO's does not.
        if _s3_error_code(error) in _S3_CODES_OF_AN_EXISTING_FILE:
            return False
        raise
    return True


def _s3_error_code(error: OSError) -> str | None:
    response = getattr(error.__cause__, "response", {})
    return response.get("Error", {}).get("Code")


def delete(path: Path) -> None:
    """Delete a file or a whole folder, if it is there."""
    with contextlib.suppress(FileNotFoundError):
        if is_remote(path):
            remote, name = filesystem(path)
            remote.rm(name, recursive=True)
        elif path.is_dir():
            shutil.rmtree(path)
        else:
            path.unlink()


def is_writable(folder: Path) -> bool:
    """Say whether a file can be made in an existing folder, by trying it."""
    trial = folder / f".{_random_tag()}.trial"
    try:
        create(trial, b"")
    except OSError as error:
        if isinstance(error, PermissionError) or error.errno == errno.EROFS:
            return False
        raise
    delete(trial)
    return True


def free_bytes(folder: Path) -> int | None:
    """Return the free space on the disk where a folder is or would be made, or None on object storage."""
    if is_remote(folder):
        return None
    candidates = (folder, *folder.parents)
    nearest_existing = next(path for path in candidates if path.exists())
    return shutil.disk_usage(nearest_existing).free


def is_storage_fault(error: BaseException) -> bool:
    """Say whether an error comes from the operating system or from the libraries that talk to S3."""
    library = type(error).__module__.partition(".")[0]
    return isinstance(error, OSError) or library in _S3_LIBRARIES


def is_full(error: BaseException) -> bool:
    """Say whether an error means that the disk or the user's quota is full."""
    return getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT)


def without_secrets(text: object) -> str:
    """Return a message without the credentials in its URLs, and with the environment's secrets starred out."""
    message = _CREDENTIALS_IN_URL.sub(r"\1", str(text))
    for name, value in os.environ.items():
        if _NAME_OF_A_SECRET.search(name) and len(value) >= SHORTEST_SECRET:
            message = message.replace(value, "***")
    return message


@contextlib.contextmanager
def explained(where: object) -> Iterator[None]:
    """Turn a failure of the storage in the `with` block into a RunError that names `where` and a remedy."""
    try:
        yield
    except Exception as error:
        if not is_storage_fault(error):
            raise
        remedy = "Mend that (for S3, check the AWS_ environment variables)"
        if is_full(error):
            remedy = "Free some space"
        message = f"{where}: {error}. {remedy} and run again; finished units are kept."
        raise RunError(without_secrets(message)) from None
