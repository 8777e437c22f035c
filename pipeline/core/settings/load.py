"""Reads a configuration file, and writes a commented one to start from."""

from importlib import resources
from pathlib import Path

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from pipeline.core.base import storage
from pipeline.core.base.errors import InputError
from pipeline.core.base.toml import read_toml
from pipeline.core.settings import Config


def load_config(file: str | Path) -> Config:
    """Return the configuration in a TOML file. Raise an InputError that lists all its faults."""
    file = Path(file)
    tables = read_toml(file, "configuration")
    try:
        config = Config.model_validate(tables)
    except ValidationError as error:
        faults = "\n  and ".join(_explain(fault) for fault in error.errors())
        raise InputError(f"{file}: {faults}") from None
    config._file = file
    return config


def write_example(file: Path) -> None:
    """Write the commented example, but never over an existing file."""
    example = resources.files("pipeline.core.settings") / "example.toml"
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        with file.open("x", encoding="utf-8") as out:
            out.write(example.read_text(encoding="utf-8"))
    except FileExistsError:
        raise InputError(f"{file} exists already and was left alone. Give another name.") from None
    except OSError as error:
        raise InputError(f"{file}: cannot write it ({error.strerror}). Give another path.") from None


def _explain(fault: ErrorDetails) -> str:
    """Put one of pydantic's faults in the words of a configuration."""
    # The location also has positions in lists, and a marker for the keys of a table.
    names = [part for part in fault["loc"] if isinstance(part, str) and part != "[key]"]
    key = ".".join(names)

    if fault["type"] == "missing":
        return f"{key} is missing; add it (`tprad init` writes an example)"
    if fault["type"] == "model_type":
        return f"{key} must be a table; write [{key}] on a line of its own, with its keys below"
    if fault["type"] == "value_error":
        reason = str(fault["ctx"]["error"])
        return f"{key}: {reason}" if key else reason

    value = storage.without_secrets(repr(fault["input"]))
    sentence = fault["msg"]
    clause = sentence[0].lower() + sentence[1:]
    return f"{key} is {value}, but {clause}"
