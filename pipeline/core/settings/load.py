"""Reads a configuration file, and writes a commented one to start from."""

import contextlib
import os
from collections.abc import Iterator
from importlib import resources
from pathlib import Path
from typing import Any, get_origin

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from pipeline.core.base import storage
from pipeline.core.base.errors import InputError
from pipeline.core.base.spelling import shortened
from pipeline.core.base.toml import read_toml
from pipeline.core.definitions.quantities import QUANTITIES
from pipeline.core.settings import Config, misplaced, unit_hints
from pipeline.core.settings.section import Section

MAX_FAULTS = 10  # the most faults that one message lists
_NOT_A_TABLE = ("model_type", "dict_type")  # pydantic's names for the fault
_WITHOUT_QUOTES = ("float_type", "int_type", "bool_type")


def load_config(file: str | Path) -> Config:
    """Return the configuration in a TOML file. Raise an InputError that lists its faults."""
    file = Path(file)
    return from_tables(read_toml(file, "configuration"), file)


def from_tables(tables: dict[str, Any], file: Path) -> Config:
    """Return the configuration that a file with these tables holds. Raise an InputError that lists its faults."""
    try:
        config = Config.model_validate(tables)
    except ValidationError as error:
        faults = [_explain(fault) for fault in error.errors(include_url=False)[:MAX_FAULTS]]
        if error.error_count() > MAX_FAULTS:
            faults.append(f"{error.error_count() - MAX_FAULTS:,} more faults")
        listed = "\n  and ".join(faults)
        raise InputError(f"{file}: {listed}") from None
    config._file = file
    return config


def write_example(file: Path) -> None:
    """Write the commented example, but never over an existing file."""
    example = resources.files("pipeline.core.settings") / "example.toml"
    write_new(file, example.read_text(encoding="utf-8"))


def require_new(file: Path) -> None:
    """Raise InputError if a file exists."""
    if os.path.lexists(file):
        raise InputError(f"{file} exists already and was left alone. Give another name.")


def write_new(file: Path, text: str) -> None:
    """Write a configuration, but never over an existing file."""
    require_new(file)
    with folder_of(file):
        try:
            with file.open("x", encoding="utf-8") as out:
                out.write(text)
        except OSError as error:
            raise _unwritable(file, error) from None


@contextlib.contextmanager
def folder_of(file: Path) -> Iterator[None]:
    """Make the folders that a file needs. If the `with` block fails, those that were made are removed again."""
    absent = [folder for folder in file.parents if not os.path.lexists(folder)]
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise _unwritable(file, error) from None
    try:
        yield
    except InputError:
        for folder in absent:
            with contextlib.suppress(OSError):
                folder.rmdir()
        raise


def _unwritable(file: Path, error: OSError) -> InputError:
    return InputError(f"{file}: cannot write it ({error.strerror}). Give another path.")


def _explain(fault: ErrorDetails) -> str:
    """Put one of pydantic's faults in the words of a configuration."""
    # The location also has positions in lists, and a marker for the keys of a table.
    names = [part for part in fault["loc"] if isinstance(part, str) and part != "[key]"]
    key = ".".join(names)

    hint = _other_home(key, fault) or unit_hints.for_refused(key, fault["input"])
    if hint:
        return f"{_in_words(key, fault)}. {hint}"
    return _in_words(key, fault)


def _in_words(key: str, fault: ErrorDetails) -> str:
    if fault["type"] == "missing":
        return f"{key} is missing; add it (`tprad init` writes an example)"
    if fault["type"] in _NOT_A_TABLE:
        return f"{key} must be a table; write [{key}] on a line of its own, with its keys below"
    if fault["loc"][-1:] == ("[key]",):  # only the tables of a forcing's variables have keys that are checked so
        table, _, name = key.rpartition(".")
        return f"{table}: {misplaced.explain(name, None, QUANTITIES, Section.keys_by_table(), 'quantity')}"
    if fault["type"] == "value_error":
        reason = str(fault["ctx"]["error"])
        return f"{key}: {reason}" if key else reason

    value = shortened(storage.without_secrets(repr(fault["input"])))
    sentence = fault["msg"]
    clause = sentence[0].lower() + sentence[1:]
    is_quoted = isinstance(fault["input"], str) and fault["type"] in _WITHOUT_QUOTES
    return f"{key} is {value}, but {clause}{', written without quotes' if is_quoted else ''}"


def _takes_a_value(table: str, key: str) -> bool:
    """Say whether a table's key takes a value, and not a table of names that the user chooses."""
    field = Section.tables[table].model_fields[key]
    return get_origin(field.annotation) is not dict


def _other_home(key: str, fault: ErrorDetails) -> str:
    """Return a sentence on where else a key belongs that is a table here and a value there, or the reverse."""
    tables = Section.keys_by_table()
    name = key.rpartition(".")[2]
    if fault["type"] in _NOT_A_TABLE:
        homes = [f"[{home}]" for home in misplaced.homes_of_setting(name, tables) if _takes_a_value(home, name)]
        if homes:
            return f"As a value, '{name}' belongs under {' or '.join(homes)}"
    elif isinstance(fault["input"], dict) and fault["type"].endswith(("_type", "literal_error")):
        homes = [f"[{home}]" for home in tables if home.rpartition(".")[2] == name]
        if homes:
            return f"The table is written {' or '.join(homes)}"
    return ""
