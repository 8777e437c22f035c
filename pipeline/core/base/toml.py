"""Reads TOML files as editors save them."""

import codecs
import re
import tomllib
from pathlib import Path
from typing import Any

from pipeline.core.base.errors import InputError

MAX_BYTES = 1_000_000
MAKERS = {"configuration": ", or make one with `tprad init`"}


def read_toml(file: Path, kind: str) -> dict[str, Any]:
    text = _text(file, kind)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{file}: not valid TOML: {error}. {_toml_advice(text, str(error))}") from None


def read_versioned(file: Path, newest: int, remedy: str) -> dict[str, Any]:
    content = read_toml(file, "coefficient file")
    if type(version := content.get("format_version")) is not int:
        raise InputError(f"{file}: it has no format_version, so it is no coefficient file. {remedy}")
    if version > newest:
        raise InputError(f"{file} has format version {version}, and this tprad knows up to {newest}. Upgrade tprad.")
    return content


def _text(file: Path, kind: str) -> str:
    try:
        with file.open("rb") as stream:
            raw = stream.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(
            f"{file}: cannot read the {kind} ({error.strerror}). Check the path{MAKERS.get(kind, '')}."
        ) from None
    if len(raw) > MAX_BYTES:
        raise InputError(f"{file}: a {kind} is at most 1 MB. Give the TOML file, not a data file.")
    try:
        text = raw.decode("utf-16" if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = raw[: error.start].count(b"\n") + 1
        raise InputError(f"{file}: line {line} is not UTF-8 text. Save the {kind} as UTF-8.") from None
    if "\0" in text:
        raise InputError(f"{file}: not UTF-8 text. Save the {kind} as UTF-8.")
    return re.sub(r"\r\n?", "\n", text)


def _toml_advice(text: str, error: str) -> str:
    found = re.search(r"line (\d+)", error)
    line = text.split("\n")[int(found[1]) - 1] if found else ""
    if "\\" in line:
        return "Write paths with forward slashes."
    if odd := re.search(r"[^\x20-\x7e\t]", line.split("#")[0]):
        return f"That line holds the character {odd[0]!a}; retype its quotes, spaces and dashes plainly."
    return 'Text needs "quotes", dates are written 2024-01-31, decimals 6.5, and switches true or false.'
