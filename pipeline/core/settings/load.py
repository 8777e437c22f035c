"""Reads a configuration file, and writes a commented one to start from."""

from importlib import resources
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from pipeline.core.base import storage
from pipeline.core.base.errors import InputError
from pipeline.core.base.toml import read_toml
from pipeline.core.settings import Config


def load_config(file: str | Path) -> Config:
    """Read and validate a TOML configuration."""
    file = Path(file)
    try:
        config = Config.model_validate(read_toml(file, "configuration"))
    except ValidationError as error:
        raise InputError(f"{file}: " + "\n  and ".join(_explain(fault) for fault in error.errors())) from None
    config._file = file
    return config


def write_example(file: Path) -> None:
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        with file.open("x", encoding="utf-8") as out:
            out.write(resources.files("pipeline.core.settings").joinpath("example.toml").read_text(encoding="utf-8"))
    except FileExistsError:
        raise InputError(f"{file} exists already and was left alone. Give another name.") from None
    except OSError as error:
        raise InputError(f"{file}: cannot write it ({error.strerror}). Give another path.") from None


def _explain(fault: Any) -> str:
    place = ".".join(part for part in fault["loc"] if isinstance(part, str) and part != "[key]")
    if fault["type"] == "missing":
        return f"{place} is missing; add it (`tprad init` writes an example)"
    if fault["type"] == "value_error":
        return f"{place}: {fault['ctx']['error']}" if place else str(fault["ctx"]["error"])
    if fault["type"] == "model_type":
        return f"{place} must be a table; write [{place}] on a line of its own, with its keys below"
    return (
        f"{place} is {storage.without_secrets(repr(fault['input']))}, but {fault['msg'][0].lower()}{fault['msg'][1:]}"
    )
