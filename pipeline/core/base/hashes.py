"""Hashes that tell whether settings and inputs, or the code that units run, have changed."""

import functools
import hashlib
import json
from pathlib import Path

import kernels

FINGERPRINT_DIGITS = 32  # hexadecimal; stores record fingerprints of this length
PACKAGES_THAT_UNITS_RUN = ("kernels", "pipeline")


def fingerprint(*parts: object) -> str:
    """Return a hash of anything that JSON can hold. The order of a dictionary's keys does not matter."""
    text = json.dumps(parts, sort_keys=True)
    digest = hashlib.sha256(text.encode()).hexdigest()
    return digest[:FINGERPRINT_DIGITS]


@functools.cache
def source_digest() -> str:
    """Return a hash of every Python file of `kernels` and `pipeline`.

    A worker refuses its units if its hash differs from that of the driver, the process that directs the run. The hash
    is also in the keys of cached headers and heights, so that changed code reads them anew. No fingerprint holds it.
    """
    installed_in = Path(kernels.__file__).parents[1]
    paths: list[Path] = []
    for package in PACKAGES_THAT_UNITS_RUN:
        paths.extend((installed_in / package).rglob("*.py"))

    digest = hashlib.sha256()
    for path in sorted(paths):
        digest.update(path.read_bytes())
    return digest.hexdigest()
