"""`methods.json`: the method of every topic that a version of the output is made with."""

import json
from pathlib import Path

from pipeline.core.base import storage
from pipeline.core.base.errors import InputError
from pipeline.core.definitions.methods import Methods

FORMAT_VERSION = 1
FILE_NAME = "methods.json"


def read(folder: Path) -> Methods:
    """Return the methods that a version's folder records, which are none if it has no such file."""
    path = folder / FILE_NAME
    try:
        content = json.loads(path.read_bytes())
    except (FileNotFoundError, NotADirectoryError):
        return {}
    except ValueError:
        raise _damaged(path) from None

    if not isinstance(content, dict) or not isinstance(content.get("format_version"), int):
        raise _damaged(path)
    if content["format_version"] > FORMAT_VERSION:
        raise InputError(f"{path} has a later format version than this tprad knows. Upgrade tprad.")
    methods = content.get("methods")
    if not isinstance(methods, dict) or not all(isinstance(name, str) for name in methods.values()):
        raise _damaged(path)
    return methods


def write(folder: Path, methods: Methods) -> None:
    """Record a version's methods, unless it records just these already."""
    if read(folder) == methods:
        return
    content = {"format_version": FORMAT_VERSION, "methods": methods}
    text = json.dumps(content, indent=2) + "\n"
    storage.write(folder / FILE_NAME, text.encode(), durable=True)


def _damaged(path: Path) -> InputError:
    return InputError(f"{path} is damaged. Delete it: the next run takes the methods from the stores beside it.")
