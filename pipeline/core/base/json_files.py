"""Reads and writes small JSON files."""

import json
from pathlib import Path
from typing import Any

from pipeline.core.base import storage

JsonTable = dict[str, Any]
"""A JSON object as it was read. Nothing has checked its keys or the types of its values."""


def write_json(path: Path, content: object, durable: bool = False) -> None:
    """Replace a file in one step. With `durable`, it survives a power failure once this has returned."""
    text = json.dumps(content)
    storage.write(path, text.encode(), durable)


def parse_json(raw: bytes) -> JsonTable:
    """Return the table that some bytes hold, or an empty one if they hold anything else."""
    try:
        content = json.loads(raw)
    except ValueError:
        return {}
    if isinstance(content, dict):
        return content
    return {}


def read_json(path: Path) -> JsonTable:
    """Return the table in a file, or an empty one if the file is absent or damaged."""
    try:
        raw = path.read_bytes()
    except (FileNotFoundError, NotADirectoryError):
        return {}
    return parse_json(raw)
