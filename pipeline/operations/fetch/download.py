"""Downloads one file over HTTP, so that an interruption neither loses what has come nor leaves a broken input.

The bytes gather in a hidden file, the part, which gets the real name only when it is whole. Beside it, the
tag holds the server's ETag or date for the file, which tells a later try whether it may resume the part.
"""

import contextlib
import functools
import os
import re
import tempfile
import time
import uuid
from collections.abc import Callable, Iterator
from http import HTTPStatus
from pathlib import Path

import filelock
import requests

from pipeline.core.base import storage
from pipeline.core.base.errors import RunError
from pipeline.core.base.hashes import fingerprint
from pipeline.operations.fetch.listing import UnavailableError

DELAYS = (2, 20)  # seconds before each further try
TIMEOUT_SECONDS = 120  # the longest that a server may be silent
BLOCK_BYTES = 64 * 1024  # the bytes that are read and written at a time
PART_HASH_DIGITS = 8  # the length of the hash in a part's name

ACCESS_REFUSALS = (HTTPStatus.UNAUTHORIZED, HTTPStatus.FORBIDDEN)
ABSENCES = (HTTPStatus.NOT_FOUND, HTTPStatus.GONE)
# The statuses below 500 that are worth another try. After a refused range, that try starts from the first byte.
PASSING_REFUSALS = (
    HTTPStatus.REQUEST_TIMEOUT,
    HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE,
    HTTPStatus.TOO_MANY_REQUESTS,
)
# The statuses that say nothing about the file.
SERVICE_FAULTS = (
    HTTPStatus.UNAUTHORIZED,
    HTTPStatus.TOO_MANY_REQUESTS,
    HTTPStatus.BAD_GATEWAY,
    HTTPStatus.SERVICE_UNAVAILABLE,
    HTTPStatus.GATEWAY_TIMEOUT,
)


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
    and raises RunError to reject it. A download that fails raises RunError too, which is an
    UnavailableError if the service as a whole is at fault.
    """
    folder = target.parent
    if storage.is_remote(target):
        folder = Path(tempfile.gettempdir())
    folder.mkdir(parents=True, exist_ok=True)
    download_hash = fingerprint(url, str(target))[:PART_HASH_DIGITS]
    with _held_part(folder / f".{target.name}.{download_hash}.part") as part:
        if target.exists():
            return True
        attempt = functools.partial(_complete_part, session, url, part, absent)
        if not _with_retries(attempt, target):
            return False
        _tag_of(part).unlink(missing_ok=True)
        try:
            if check:
                check(part)
            _give_name(part, target)
        finally:
            part.unlink(missing_ok=True)
        return True


def _tag_of(part: Path) -> Path:
    """Return the path that holds the server's mark for the version of the file that a part is of."""
    return part.with_suffix(".tag")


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
            filelock.lock_descriptor(lock.fileno())
        except OSError:
            random_digits = uuid.uuid4().hex[:PART_HASH_DIGITS]
            part = shared.with_suffix(f".{random_digits}.part")
            stack.callback(part.unlink, missing_ok=True)
            stack.callback(_tag_of(part).unlink, missing_ok=True)
        yield part


def _give_name(part: Path, target: Path) -> None:
    """Put a whole part in place as `target`, unless a file was put there during the download."""
    if target.exists():
        return
    if storage.is_remote(target):
        filesystem, name = storage.filesystem(target)
        filesystem.put_file(str(part), name)
        return
    with part.open("rb+") as stream:
        os.fsync(stream)
    part.replace(target)


def _with_retries(attempt: Callable[[], bool], target: Path) -> bool:
    """Return what `attempt` returns. After a failure that may pass, try again after each of DELAYS."""
    delays = list(DELAYS)
    while True:
        try:
            return attempt()
        except requests.RequestException as error:
            if _is_final_refusal(error) or not delays:
                raise _explained(error, target) from None
            time.sleep(delays.pop(0))


def _is_final_refusal(error: Exception) -> bool:
    """Tell whether the server blames the request, and would refuse it again."""
    status = status_of(error)
    blames_request = HTTPStatus.BAD_REQUEST <= status < HTTPStatus.INTERNAL_SERVER_ERROR
    return blames_request and status not in PASSING_REFUSALS


def status_of(error: Exception) -> int:
    """Return the HTTP status behind an error, or 0 if there was no answer."""
    response = getattr(error, "response", None)
    if response is None:
        return 0
    return response.status_code


def is_service_fault(error: Exception) -> bool:
    """Tell whether a request for any other file would probably fail in the same way."""
    is_silent = isinstance(error, requests.ConnectionError | requests.Timeout)
    return is_silent or status_of(error) in SERVICE_FAULTS


def _explained(error: requests.RequestException, target: Path) -> RunError:
    """Return tprad's error for a failed download.

    It leaves out the text of `error`, which may hold a signed address.
    """
    status = status_of(error)
    if status in ACCESS_REFUSALS:
        remedy = "Check your credentials, and that you accepted the product's licence."
    elif status in ABSENCES:
        remedy = "The provider lists the file but does not serve it. Ask the provider if that lasts."
    else:
        remedy = "Fetch again to go on."
    cause = status or type(error).__name__.lstrip("_")
    message = f"{target}: the download failed ({cause}). {remedy}"
    if is_service_fault(error):
        return UnavailableError(message)
    return RunError(message)


def _complete_part(
    session: requests.Session,
    url: str,
    part: Path,
    absent: tuple[int, ...],
) -> bool:
    """Try once to download the rest of a part. Return false if the status is one of `absent`.

    A part is continued only if the server says that the file is still the same, and is begun anew
    otherwise. Raise one of requests' errors unless the part is whole afterwards.
    """
    tag = _tag_of(part)
    held_bytes = 0
    if part.exists() and tag.exists():
        held_bytes = part.stat().st_size
    headers = {"Accept-Encoding": "identity"}  # Sizes and ranges must count the file's own bytes.
    if held_bytes:
        headers["Range"] = f"bytes={held_bytes}-"
        headers["If-Range"] = tag.read_text()

    with session.get(url, headers=headers, stream=True, timeout=TIMEOUT_SECONDS) as answer:
        if answer.status_code in absent:
            return False
        resumed_size = _size_if_resumed(answer, held_bytes)
        is_resumed = resumed_size is not None
        is_range_refused = answer.status_code == HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE
        is_other_range = answer.status_code == HTTPStatus.PARTIAL_CONTENT and not is_resumed
        if is_range_refused or is_other_range:
            tag.unlink(missing_ok=True)  # Without it, the next try starts from the first byte.
            raise _IncompleteAnswerError
        _raise_unless_file(answer)
        _save(answer, part, is_resumed)
        announced_size = resumed_size or answer.headers.get("Content-Length")

    size = part.stat().st_size
    if size == 0:
        raise _IncompleteAnswerError
    if announced_size and size != int(announced_size):
        raise _IncompleteAnswerError
    return True


def _size_if_resumed(answer: requests.Response, held_bytes: int) -> str | None:
    """Return the whole file's size, in digits, if the answer goes on after the bytes that are held."""
    content_range = answer.headers.get("Content-Range", "")
    continuation = re.fullmatch(rf"bytes {held_bytes}-\d+/(?P<size>\d+)", content_range)
    if not continuation:
        return None
    return continuation["size"]


def _raise_unless_file(answer: requests.Response) -> None:
    """Raise HTTPError for a refusal. A web page is taken for a login page, and so for a refusal."""
    answer.raise_for_status()
    if "html" in answer.headers.get("Content-Type", ""):
        answer.status_code = HTTPStatus.UNAUTHORIZED.value
        raise requests.HTTPError(response=answer)


def _save(answer: requests.Response, part: Path, is_resumed: bool) -> None:
    """Write the answer's body to the part, and the mark of the file's version to the part's tag."""
    tag = _tag_of(part)
    version_mark = answer.headers.get("ETag") or answer.headers.get("Last-Modified")
    mode = "ab" if is_resumed else "wb"
    with part.open(mode) as stream:
        tag.unlink(missing_ok=True)
        if version_mark:
            tag.write_text(version_mark)
        for block in answer.iter_content(BLOCK_BYTES):
            stream.write(block)
