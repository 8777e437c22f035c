"""One file over HTTP: resumed where it stopped, and given its name only when it is whole."""

import contextlib
import fcntl
import os
import re
import tempfile
import time
import uuid
from collections.abc import Callable, Iterator
from pathlib import Path

import requests

from pipeline.core.base import storage
from pipeline.core.base.errors import RunError
from pipeline.core.base.hashes import fingerprint
from pipeline.operations.fetch.listing import UnavailableError

DELAYS = (2, 20)  # seconds before each further try
TIMEOUT = 120  # seconds that a server may be silent
PASSING_REFUSALS = (408, 416, 429)  # the statuses below 500 that are worth another try
SERVICE_FAULTS = (401, 429, 502, 503, 504)  # the statuses that say nothing about the file


class _IncompleteAnswerError(requests.RequestException):
    """The server answered, but not with the whole file."""


def download(
    session: requests.Session,
    url: str,
    target: Path,
    absent: tuple[int, ...] = (),
    check: Callable[[Path], None] | None = None,
) -> bool:
    """Download a file, and return false if the answer's status is one of `absent`. No file is ever replaced.

    A part waits under a hidden name, which no reader takes. `check` sees the whole file before it gets its name,
    and raises RunError to reject it.
    """
    folder = Path(tempfile.gettempdir()) if storage.is_remote(target) else target.parent
    folder.mkdir(parents=True, exist_ok=True)
    with _held_part(folder / f".{target.name}.{fingerprint(url, str(target))[:8]}.part") as part:
        tag = part.with_suffix(".tag")
        if target.exists():
            return True
        if not _with_retries(lambda: _continue(session, url, part, tag, absent), target):
            return False
        tag.unlink(missing_ok=True)
        try:
            if check:
                check(part)
            _give_name(part, target)
        finally:
            part.unlink(missing_ok=True)
        return True


@contextlib.contextmanager
def _held_part(shared: Path) -> Iterator[Path]:
    """Yield a path that no other fetch writes to meanwhile.

    That is the `shared` one, which a later fetch resumes, unless the file system has no locks.
    """
    lock_path = shared.with_suffix(".lock")
    with contextlib.ExitStack() as stack:
        lock = stack.enter_context(lock_path.open("a"))
        stack.callback(lock_path.unlink, missing_ok=True)
        part = shared
        try:
            fcntl.flock(lock, fcntl.LOCK_EX)
        except OSError:
            part = shared.with_suffix(f".{uuid.uuid4().hex[:8]}.part")
            stack.callback(part.unlink, missing_ok=True)
            stack.callback(part.with_suffix(".tag").unlink, missing_ok=True)
        yield part


def _give_name(part: Path, target: Path) -> None:
    if target.exists():  # it was put there during the download
        return
    if storage.is_remote(target):
        filesystem, name = storage.filesystem(target)
        filesystem.put_file(str(part), name)
        return
    with part.open("rb+") as stream:
        os.fsync(stream)
    part.replace(target)


def _with_retries(attempt: Callable[[], bool], target: Path) -> bool:
    delays = list(DELAYS)
    while True:
        try:
            return attempt()
        except requests.RequestException as error:
            status = status_of(error)
            is_final = 400 <= status < 500 and status not in PASSING_REFUSALS
            if is_final or not delays:
                raise _explained(error, target) from None
            time.sleep(delays.pop(0))


def status_of(error: Exception) -> int:
    """Return the HTTP status behind an error, or 0 if there was no answer."""
    response = getattr(error, "response", None)
    return 0 if response is None else response.status_code


def is_service_fault(error: Exception) -> bool:
    """Tell whether a request for any other file would probably fail in the same way."""
    is_silent = isinstance(error, requests.ConnectionError | requests.Timeout)
    return is_silent or status_of(error) in SERVICE_FAULTS


def _explained(error: requests.RequestException, target: Path) -> RunError:
    """Leave out the error's own text, which may hold a signed address."""
    status = status_of(error)
    if status in (401, 403):
        remedy = "Check your credentials, and that you accepted the product's licence."
    elif status in (404, 410):
        remedy = "The provider lists the file but does not serve it. Ask the provider if that lasts."
    else:
        remedy = "Fetch again to go on."
    cause = status or type(error).__name__.lstrip("_")
    kind = UnavailableError if is_service_fault(error) else RunError
    return kind(f"{target}: the download failed ({cause}). {remedy}")


def _continue(session: requests.Session, url: str, part: Path, tag: Path, absent: tuple[int, ...]) -> bool:
    """A part is continued only if the server says that the file is still the same."""
    have = part.stat().st_size if part.exists() and tag.exists() else 0
    headers = {"Accept-Encoding": "identity"} | (
        {"Range": f"bytes={have}-", "If-Range": tag.read_text()} if have else {}
    )
    with session.get(url, headers=headers, stream=True, timeout=TIMEOUT) as answer:
        if answer.status_code in absent:
            return False
        resumed = re.fullmatch(rf"bytes {have}-\d+/(\d+)", answer.headers.get("Content-Range", ""))
        if answer.status_code == 416 or (answer.status_code == 206 and not resumed):
            tag.unlink(missing_ok=True)
            raise _IncompleteAnswerError
        answer.raise_for_status()
        if "html" in answer.headers.get("Content-Type", ""):  # a login page
            answer.status_code = 401
            raise requests.HTTPError(response=answer)
        with part.open("ab" if resumed else "wb") as out:
            tag.unlink(missing_ok=True)
            if mark := answer.headers.get("ETag") or answer.headers.get("Last-Modified"):
                tag.write_text(mark)
            for block in answer.iter_content(1 << 16):
                out.write(block)
        size = resumed[1] if resumed else answer.headers.get("Content-Length")
    if not part.stat().st_size or (size and part.stat().st_size != int(size)):
        raise _IncompleteAnswerError
    return True
