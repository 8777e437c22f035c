"""One file over HTTP: resumed where it stopped, and given its name only when it is whole."""

import re
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import filelock
import requests

from pipeline import places
from pipeline.errors import RunError
from pipeline.manifest import fingerprint

DELAYS = (2, 20)  # seconds before each further try
TIMEOUT = 120


class Wanted(NamedTuple):
    target: Path
    get: Callable[[], bool]  # false if the provider has no such file


def download(session: requests.Session, url: str, target: Path, absent: tuple[int, ...] = ()) -> bool:
    """False if the answer's status is one of `absent`. A part waits under a hidden name, which no reader takes."""
    folder = Path(tempfile.gettempdir()) if places.is_remote(target) else target.parent
    folder.mkdir(parents=True, exist_ok=True)
    part = folder / f".{target.name}.{fingerprint(url, str(target))[:8]}.part"
    tag, lock = part.with_suffix(".tag"), filelock.FileLock(part.with_suffix(".lock"))
    try:
        with lock:
            if target.exists():
                return True
            if not _with_retries(lambda: _continue(session, url, part, tag, absent), target):
                return False
            if places.is_remote(target):
                fs, name = places.filesystem(target)
                fs.put_file(str(part), name)
                part.unlink()
            else:
                part.replace(target)
            tag.unlink(missing_ok=True)
            return True
    finally:
        Path(lock.lock_file).unlink(missing_ok=True)


def _with_retries(attempt: Callable[[], bool], target: Path) -> bool:
    delays = list(DELAYS)
    while True:
        try:
            return attempt()
        except requests.RequestException as error:
            status = error.response.status_code if error.response is not None else 0
            if not delays or (400 <= status < 500 and status not in (408, 416, 429)):
                remedy = (
                    "Check your credentials, and that you accepted the product's licence"
                    if status in (401, 403)
                    else "Fetch again to go on"
                )
                # The error's own text may hold a signed address.
                raise RunError(f"{target}: the download failed ({status or type(error).__name__}). {remedy}.") from None
            time.sleep(delays.pop(0))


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
            raise requests.RequestException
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
        raise requests.ConnectionError
    return True
