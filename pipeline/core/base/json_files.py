"""Reads and writes small JSON files."""

import json
from pathlib import Path
from typing import Any

from pipeline.core.base import storage


def write_json(path: Path, content: Any, durable: bool = False) -> None:
    storage.write(path, json.dumps(content).encode(), durable)


def parse_json(raw: object) -> dict[str, Any]:
    """Empty if it is no JSON table."""
    try:
        content = json.loads(raw) if isinstance(raw, bytes) else None
    except ValueError:
        return {}
    return content if isinstance(content, dict) else {}


def read_json(path: Path) -> dict[str, Any]:
    """Empty if the file is absent or damaged."""
    try:
        return parse_json(path.read_bytes())
    except (FileNotFoundError, NotADirectoryError):
        return {}
