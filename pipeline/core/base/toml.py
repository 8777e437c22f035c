"""Reads TOML files as editors save them, and explains what is wrong with those that cannot be read."""

import codecs
import re
import tomllib
from pathlib import Path
from typing import Any

from pipeline.core.base import toml_limits
from pipeline.core.base.errors import InputError
from pipeline.core.base.spelling import shortened

MAX_BYTES = 1_000_000  # a larger file is a data file that was given by mistake

_UTF16_MARKS = (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
_FOREIGN_LINE_END = re.compile(r"\r\n?")
_LINE_NUMBER = re.compile(r"line (\d+)")  # how tomllib's messages name a line
_NOT_PLAIN_ASCII = re.compile(r"[^\x20-\x7e\t]")  # such as a word processor's quotes and dashes


def read_toml(file: Path, kind: str) -> dict[str, Any]:
    """Return the content of a TOML file, or raise InputError.

    `kind` is what messages call the file, such as "configuration".
    """
    raw = _read_bytes(file, kind)
    text = _decode(raw, file, kind)
    _refuse(toml_limits.excess_in_text(text), file, kind)
    try:
        content = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        advice = _syntax_advice(text, str(error))
        reason = shortened(str(error))
        raise InputError(f"{file}: not valid TOML: {reason}. {advice}") from None
    _refuse(toml_limits.excess_in_content(content), file, kind)
    return content


def read_versioned(file: Path, newest: int, remedy: str) -> dict[str, Any]:
    """Return the content of a coefficient file whose format_version is at most `newest`, or raise InputError.

    `remedy` is the sentence that ends the message if the file has no format version.
    """
    content = read_toml(file, "coefficient file")
    version = content.get("format_version")
    if type(version) is not int:  # `isinstance` would let true and false pass
        raise InputError(f"{file}: it has no format_version, so it is no coefficient file. {remedy}")
    if version > newest:
        raise InputError(f"{file} has format version {version}, and this tprad knows up to {newest}. Upgrade tprad.")
    return content


def _refuse(excess: str | None, file: Path, kind: str) -> None:
    if excess:
        raise InputError(f"{file}: {excess}. No {kind} needs that; correct it, or give another file.")


def _read_bytes(file: Path, kind: str) -> bytes:
    """Return a file's content, but refuse a large file without reading it all."""
    try:
        with file.open("rb") as stream:
            raw = stream.read(MAX_BYTES + 1)
    except OSError as error:
        remedy = "Check the path"
        if kind == "configuration":
            remedy += ", or make one with `tprad init`"
        raise InputError(f"{file}: cannot read the {kind} ({error.strerror}). {remedy}.") from None
    if len(raw) > MAX_BYTES:
        raise InputError(f"{file}: a {kind} is at most 1 MB. Give the TOML file, not a data file.")
    return raw


def _decode(raw: bytes, file: Path, kind: str) -> str:
    """Return text with Unix line ends, from UTF-8 or from UTF-16 with a byte-order mark."""
    encoding = "utf-16" if raw.startswith(_UTF16_MARKS) else "utf-8-sig"
    remedy = f"Save the {kind} as UTF-8."
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError as error:
        line_number = raw[: error.start].count(b"\n") + 1
        raise InputError(f"{file}: line {line_number} is not UTF-8 text. {remedy}") from None
    if "\0" in text:
        raise InputError(f"{file}: not UTF-8 text. {remedy}")
    return _FOREIGN_LINE_END.sub("\n", text)


def _syntax_advice(text: str, error: str) -> str:
    """Return the likeliest remedy for a syntax error, judged by the line that it names."""
    line = _line_named_in(error, text)
    if line.startswith("```"):
        return "Remove the lines of backticks, which were copied with the text."
    if "\\" in line:
        return "Write paths with forward slashes."
    before_comment = line.partition("#")[0]
    odd_character = _NOT_PLAIN_ASCII.search(before_comment)
    if odd_character:
        return f"That line holds the character {odd_character[0]!a}; retype its quotes, spaces and dashes plainly."
    return 'Text needs "quotes", dates are written 2024-01-31, decimals 6.5, and switches true or false.'


def _line_named_in(error: str, text: str) -> str:
    """Return the line of a text that an error names, or "" if it names none."""
    match = _LINE_NUMBER.search(error)
    if not match:
        return ""
    line_number = int(match[1])
    return text.split("\n")[line_number - 1]
