"""Converts a store's global attributes to and from their stored form, which a netCDF file can hold too.

Format version 2 keeps tables as JSON text, and leaves out empty lists. Version 1 keeps both as they are.
"""

import json

from pipeline.core.base.json_files import JsonTable

TABLES = ("tprad_settings", "tprad_axes", "tprad_layout")


def encoded(attrs: JsonTable) -> JsonTable:
    """Return the attributes in the form that is stored."""
    stored = {}
    for name, value in attrs.items():
        if name in TABLES:
            stored[name] = json.dumps(value)
        elif value != []:
            stored[name] = value
    return stored


def decoded(stored: JsonTable) -> JsonTable:
    """Return the attributes of either format version, with their tables as dictionaries."""
    attrs = dict(stored)
    for name in TABLES:
        table = attrs.get(name)
        if isinstance(table, str):
            attrs[name] = json.loads(table)
    return attrs
