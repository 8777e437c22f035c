"""Hashes of settings, and of the code that units run."""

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

    A worker whose hash differs from the driver's refuses its units, and headers that other code has read are read anew.
    """
    installed_in = Path(kernels.__file__).parents[1]
    paths: list[Path] = []
    for package in PACKAGES_THAT_UNITS_RUN:
        paths.extend((installed_in / package).rglob("*.py"))

    digest = hashlib.sha256()
    for path in sorted(paths):
        digest.update(path.read_bytes())
    return digest.hexdigest()
