"""What the tables of a configuration share: strict keys, and the kinds of value that recur."""

import datetime as dt
import re
from collections.abc import Collection
from typing import Annotated, ClassVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from pipeline.core.base import storage
from pipeline.core.base.spelling import unknown_name

ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")
FIRST_DAY = dt.date(1900, 1, 1)
LAST_DAY = dt.date(2100, 12, 31)


def one_of(kind: str, choices: Collection[str]) -> AfterValidator:
    """Return the check that a name is among some choices. `kind` is what the message calls one."""

    def check(name: str) -> str:
        if name not in choices:
            raise ValueError(unknown_name(kind, name, choices))
        return name

    return AfterValidator(check)


def _checked_path(path: str) -> str:
    if not path.strip():
        raise ValueError("is empty; give a path")
    return storage.check(path)


def _as_date(value: object) -> dt.date:
    """Take a TOML date, or the same in quotes. A date with a time of day is refused."""
    if isinstance(value, str) and ISO_DATE.fullmatch(value):
        return dt.date.fromisoformat(value)
    if type(value) is not dt.date:
        raise ValueError(f"must be a whole UTC day written as 2024-01-31, not {value}")
    return value


def _as_list(value: object) -> object:
    """Take one text where a list of texts is expected."""
    if isinstance(value, str):
        return [value]
    return value


listed = BeforeValidator(_as_list)
Location = Annotated[str, AfterValidator(_checked_path)]
Paths = Annotated[list[Location], listed, Field(min_length=1)]
Day = Annotated[dt.date, BeforeValidator(_as_date), Field(ge=FIRST_DAY, le=LAST_DAY)]


class Section(BaseModel):
    """A table of the configuration. It refuses unknown keys, and says where a misplaced one belongs."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)

    # The tables that a message may point to, by their names in the file. config.py fills it.
    tables: ClassVar[dict[str, type["Section"]]] = {}

    @model_validator(mode="before")
    @classmethod
    def _has_known_keys(cls, table: object) -> object:
        if not isinstance(table, dict):
            return table
        for key in table:
            if key not in cls.model_fields:
                raise ValueError(unknown_name("key", key, cls.model_fields) + _home_of(key))
        return table


def _home_of(key: str) -> str:
    """Return a remark on the tables that do have a key, or nothing if none has."""
    homes = [f"[{name}]" for name, table in Section.tables.items() if key in table.model_fields]
    if not homes:
        return ""
    return f" ('{key}' belongs under {' or '.join(homes)})"
