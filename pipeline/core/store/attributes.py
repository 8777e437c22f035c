"""A store's global attributes as they lie on disk, where netCDF must be able to hold each of them.

Format version 2 keeps tables as JSON text, and leaves out empty lists. Version 1 kept both as they are.
"""

import json
from typing import Any

TABLES = ("tprad_settings", "tprad_axes", "tprad_layout")


def encoded(attrs: dict[str, Any]) -> dict[str, Any]:
    """Return the attributes in the form that is stored."""
    stored = {}
    for name, value in attrs.items():
        if name in TABLES:
            stored[name] = json.dumps(value)
        elif value != []:
            stored[name] = value
    return stored


def decoded(stored: dict[str, Any]) -> dict[str, Any]:
    """Return the attributes of either format version, with their tables as dictionaries."""
    attrs = dict(stored)
    for name in TABLES:
        if isinstance(attrs.get(name), str):
            attrs[name] = json.loads(attrs[name])
    return attrs
