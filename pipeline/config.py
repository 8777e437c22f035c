"""Reads a configuration file, and writes a commented one to start from."""

import codecs
import re
import tomllib
from importlib import resources
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from pipeline.errors import InputError
from pipeline.settings import Config

MAX_BYTES = 1_000_000


def load(file: str | Path) -> Config:
    """Read and validate a TOML configuration."""
    file = Path(file)
    text = _text(file)
    try:
        config = Config.model_validate(tomllib.loads(text))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{file}: not valid TOML: {error}. {_toml_advice(text, str(error))}") from None
    except ValidationError as error:
        raise InputError(f"{file}: " + "\n  and ".join(_explain(fault) for fault in error.errors())) from None
    config._file = file
    return config


def write_example(file: Path) -> None:
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        with file.open("x", encoding="utf-8") as out:
            out.write(resources.files("pipeline").joinpath("example.toml").read_text(encoding="utf-8"))
    except FileExistsError:
        raise InputError(f"{file} exists already and was left alone. Give another name.") from None
    except OSError as error:
        raise InputError(f"{file}: cannot write it ({error.strerror}). Give another path.") from None


def _text(file: Path) -> str:
    try:
        with file.open("rb") as stream:
            raw = stream.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(
            f"{file}: cannot read the configuration ({error.strerror}). Check the path, or make one with `tprad init`."
        ) from None
    if len(raw) > MAX_BYTES:
        raise InputError(f"{file}: a configuration is at most 1 MB. Give the TOML file, not a data file.")
    try:
        text = raw.decode("utf-16" if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig")
    except UnicodeDecodeError as error:
        line = raw[: error.start].count(b"\n") + 1
        raise InputError(f"{file}: line {line} is not UTF-8 text. Save the configuration as UTF-8.") from None
    if "\0" in text:
        raise InputError(f"{file}: not UTF-8 text. Save the configuration as UTF-8.")
    return re.sub(r"\r\n?", "\n", text)


def _toml_advice(text: str, error: str) -> str:
    found = re.search(r"line (\d+)", error)
    line = text.split("\n")[int(found[1]) - 1] if found else ""
    if "\\" in line:
        return "Write paths with forward slashes."
    if odd := re.search(r"[^\x20-\x7e\t]", line.split("#")[0]):
        return f"That line holds the character {odd[0]!a}; retype its quotes, spaces and dashes plainly."
    return 'Text needs "quotes", dates are written 2024-01-31, decimals 6.5, and switches true or false.'


def _explain(fault: Any) -> str:
    place = ".".join(part for part in fault["loc"] if isinstance(part, str) and part != "[key]")
    if fault["type"] == "missing":
        return f"{place} is missing; add it (`tprad init` writes an example)"
    if fault["type"] == "value_error":
        return f"{place}: {fault['ctx']['error']}" if place else str(fault["ctx"]["error"])
    if fault["type"] == "model_type":
        return f"{place} must be a table; write [{place}] on a line of its own, with its keys below"
    return f"{place} is {fault['input']!r}, but {fault['msg'][0].lower()}{fault['msg'][1:]}"
