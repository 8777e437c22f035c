"""Paths on a disk or on S3-compatible storage. An S3 path is a `UPath`, which stands in for a `Path` throughout.

Credentials and the endpoint come from the environment alone, so no path, store or message holds them.
"""

import contextlib
import errno
import os
import re
import shutil
import tempfile
import threading
import uuid
from collections import OrderedDict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from pipeline.core.base.errors import InputError, RunError

CACHE_BYTES = 4_000_000_000  # of local copies of remote inputs, in one process
_SECRET = re.compile(r"SECRET|TOKEN|PASSWORD|_KEY")

_copies: OrderedDict[tuple[str, Any], tempfile.TemporaryDirectory[str]] = OrderedDict()
_lock = threading.Lock()


def check(text: str) -> str:
    """Raises ValueError, without repeating what may be a secret."""
    if text.startswith("s3://"):
        if not re.match(r"s3://[a-zA-Z0-9][\w.-]*(/|$)", text) or re.search(r"\?.*=", text):
            raise ValueError(
                "must be s3://bucket/path alone; credentials and the endpoint go in the AWS_ environment variables"
            )
    elif re.match(r"[a-z][a-z0-9+]+://|/vsi", text):
        raise ValueError("is a URL, but only disks and s3:// are supported; give a path")
    return text


def parse(text: str | Path) -> Path:
    if not isinstance(text, str):
        return text
    try:
        if not check(text).startswith("s3://"):
            return Path(text).expanduser()
        import s3fs  # noqa: F401
        from upath import UPath
    except ValueError as error:
        raise InputError(f"The path {error}.") from None
    except ImportError:
        raise InputError(f"{text}: S3 needs an extra. Install it with: pip install 'tprad[s3]'") from None
    remote: Any = UPath(text.rstrip("/") + "/" * (text.rstrip("/").count("/") == 2), use_listings_cache=False)
    return remote


def is_remote(path: Path) -> bool:
    return not isinstance(path, Path)


def filesystem(path: Any) -> tuple[Any, str]:
    """Of a remote path, with its name there."""
    return path.fs, path.path.rstrip("/")


def state(path: Path) -> list[Any]:
    """What changes when a file does. The size comes first."""
    if is_remote(path):
        info = (found := filesystem(path))[0].info(found[1])
        return [info["size"], info.get("ETag", "")]
    stat = path.stat()
    return [stat.st_size, stat.st_mtime_ns, stat.st_ctime_ns]


def require_unchanged(path: Path, seen: Sequence[Any]) -> None:
    """Raise unless a file still has the size and the time or ETag of its `state` when it was surveyed."""
    if not path.exists() or state(path)[:2] != list(seen[:2]):
        raise RunError(f"{path} changed during the run. Run again once it is complete.")


def local(path: Path) -> Path:
    """The file itself, or a recent copy of it, for libraries that read only from a disk."""
    if not is_remote(path):
        return path
    key = str(path), tuple(state(path))
    with _lock:
        if key not in _copies:
            while _copies and sum(own[0] for _, own in (*_copies, key)) > CACHE_BYTES:
                _copies.popitem(last=False)[1].cleanup()
            folder, (fs, name) = tempfile.TemporaryDirectory(prefix="tprad-"), filesystem(path)
            fs.get_file(name, str(Path(folder.name) / path.name))
            _copies[key] = folder
        _copies.move_to_end(key)
        return Path(_copies[key].name) / path.name


def write(path: Path, content: bytes, durable: bool = False) -> None:
    """Readers see the old file or the new one, never a part.

    With `durable`, the new content and its name are on the disk when this returns, and so survive a power failure.
    """
    if is_remote(path):
        fs, name = filesystem(path)
        fs.pipe_file(name, content)
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.partial")
    try:
        draft.write_bytes(content)
        if durable:
            with draft.open("rb+") as stream:
                os.fsync(stream)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    if durable:
        _flush_folder(path.parent)


def flush(folder: Path) -> None:
    """Put on the disk the files that another library has written in a folder."""
    if is_remote(folder):
        return
    for path in folder.rglob("*"):
        if path.is_dir():
            _flush_folder(path)
        else:
            with path.open("rb+") as stream:
                os.fsync(stream)


def _flush_folder(folder: Path) -> None:
    """Put a folder's list of names on the disk. Some network file systems do that by themselves, and refuse."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):
            raise
    finally:
        os.close(descriptor)


def create(path: Path, content: bytes) -> bool:
    """False if there is such a file, or another writer is creating it."""
    try:
        if is_remote(path):
            fs, name = filesystem(path)
            fs.pipe_file(name, content, mode="create")
        else:
            with path.open("xb") as out:
                out.write(content)
    except FileExistsError:
        return False
    except OSError as error:
        # s3fs raises FileExistsError only if the refusal names its condition, which MinIO's does not.
        code = getattr(error.__cause__, "response", {}).get("Error", {}).get("Code")
        if code in ("PreconditionFailed", "ConditionalRequestConflict"):
            return False
        raise
    return True


def delete(path: Path) -> None:
    """A file or a folder, if it is there."""
    with contextlib.suppress(FileNotFoundError):
        if is_remote(path):
            fs, name = filesystem(path)
            fs.rm(name, recursive=True)
        elif path.is_dir():
            shutil.rmtree(path)
        else:
            path.unlink()


def is_writable(folder: Path) -> bool:
    """Say whether a file can be made in an existing folder, by trying it."""
    trial = folder / f".{uuid.uuid4().hex[:8]}.trial"
    try:
        create(trial, b"")
    except OSError as error:
        if isinstance(error, PermissionError) or error.errno == errno.EROFS:
            return False
        raise
    delete(trial)
    return True


def free_bytes(folder: Path) -> int | None:
    """None on object storage."""
    return (
        None if is_remote(folder) else shutil.disk_usage(next(p for p in (folder, *folder.parents) if p.exists())).free
    )


def is_storage_fault(error: BaseException) -> bool:
    return isinstance(error, OSError) or type(error).__module__.split(".")[0] in ("botocore", "aiobotocore", "aiohttp")


def is_full(error: BaseException) -> bool:
    return getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT)


def without_secrets(text: object) -> str:
    text = re.sub(r"(://)[^/\s@]+@", r"\1", str(text))
    for name, value in os.environ.items():
        text = text.replace(value, "***") if _SECRET.search(name) and len(value) > 7 else text
    return text


@contextlib.contextmanager
def explained(where: object) -> Iterator[None]:
    """Turns a failure of the storage into a message."""
    try:
        yield
    except Exception as error:
        if not is_storage_fault(error):
            raise
        remedy = "Free some space" if is_full(error) else "Mend that (for S3, check the AWS_ environment variables)"
        raise RunError(without_secrets(f"{where}: {error}. {remedy} and run again; finished units are kept.")) from None
