"""Hashes of settings, and of the code that units run."""

import functools
import hashlib
import json
from pathlib import Path
from typing import Any

import kernels


def fingerprint(*parts: Any) -> str:
    """A hash of anything that JSON can hold."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:32]


@functools.cache
def source_digest() -> str:
    """Of the code that units run."""
    root = Path(kernels.__file__).parents[1]
    paths = sorted(path for package in ("kernels", "pipeline") for path in (root / package).rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()
