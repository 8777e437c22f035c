"""Decodes and encodes the ledger and the manifest, which have tens of megabytes for a long record.

Pydantic's library does that up to three times as fast as Python's own. It refuses the name of a file that is not valid
Unicode, so Python's own takes over where it fails.
"""

import json

import pydantic_core

from pipeline.core.base.json_files import JsonTable, parse_json


def decode(raw: bytes) -> JsonTable:
    """Return the table that some bytes hold, or an empty one if they hold anything else."""
    try:
        content = pydantic_core.from_json(raw)
    except ValueError:
        return parse_json(raw)
    return content if isinstance(content, dict) else {}


def encode(table: JsonTable) -> bytes:
    """Return a table as JSON."""
    try:
        return pydantic_core.to_json(table)
    except ValueError:
        return json.dumps(table).encode()
