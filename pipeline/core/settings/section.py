"""What the tables of a configuration share: strict keys, and the kinds of value that recur."""

import datetime as dt
import re
from collections.abc import Collection
from dataclasses import dataclass
from typing import Annotated, ClassVar

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from pipeline.core.base import storage
from pipeline.core.base.spelling import shortened, unknown_name
from pipeline.core.settings import misplaced

ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")
FIRST_DAY = dt.date(1900, 1, 1)
LAST_DAY = dt.date(2100, 12, 31)
MAX_NAMES = 1000  # the items of a list that does not hold paths
MAX_PATH_BYTES = 4096  # this and the next are the limits of Linux
MAX_FILE_NAME_BYTES = 255
MAX_NAMED_KEYS = 5  # the most unknown keys of one table that a message explains


@dataclass(frozen=True, eq=False)
class OneOf:
    """The check that a name is among some choices, which the manual lists."""

    kind: str
    choices: Collection[str]

    def __call__(self, name: str) -> str:
        if name not in self.choices:
            raise ValueError(unknown_name(self.kind, name, self.choices))
        return name


def one_of(kind: str, choices: Collection[str]) -> AfterValidator:
    """Return the check that a name is among some choices. `kind` is what the message calls one."""
    return AfterValidator(OneOf(kind, choices))


def _checked_path(path: str) -> str:
    if not path.strip():
        raise ValueError("is empty; give a path")
    if "\0" in path:
        raise ValueError("holds the character NUL; retype the path")
    encoded = path.encode(errors="replace")
    has_long_name = any(len(name) > MAX_FILE_NAME_BYTES for name in encoded.split(b"/"))
    if len(encoded) > MAX_PATH_BYTES or (has_long_name and not path.startswith(storage.S3_SCHEME)):
        raise ValueError(
            f"is longer than the limit of {MAX_PATH_BYTES:,} bytes, or {MAX_FILE_NAME_BYTES} in one name; shorten it"
        )
    return storage.check(path)


def _as_date(value: object) -> dt.date:
    """Take a TOML date, or the same in quotes. A date with a time of day is refused."""
    if isinstance(value, str) and ISO_DATE.fullmatch(value):
        return dt.date.fromisoformat(value)
    if type(value) is not dt.date:
        raise ValueError(f"must be a whole UTC day written as 2024-01-31, not {shortened(str(value))}")
    return value


def _within_the_years(day: dt.date) -> dt.date:
    if not FIRST_DAY <= day <= LAST_DAY:
        raise ValueError(f"{day} is beyond the limits of {FIRST_DAY} and {LAST_DAY}; correct the year")
    return day


def _as_list(value: object) -> object:
    """Take one text where a list of texts is expected."""
    if isinstance(value, str):
        return [value]
    return value


def _as_short_list(value: object) -> object:
    if isinstance(value, list) and len(value) > MAX_NAMES:
        raise ValueError(f"has {len(value):,} items, above the limit of {MAX_NAMES:,}; shorten it")
    return _as_list(value)


listed = BeforeValidator(_as_short_list)
Location = Annotated[str, AfterValidator(_checked_path)]
Paths = Annotated[list[Location], BeforeValidator(_as_list), Field(min_length=1)]
Day = Annotated[dt.date, BeforeValidator(_as_date), AfterValidator(_within_the_years)]


class Section(BaseModel):
    """A table of the configuration. It refuses unknown keys, and says where a misplaced one belongs.

    The string below each key is its entry in docs/configuration.md, which `python -m manual` writes.
    """

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)

    # The tables that a message may point to, by their names in the file. config.py fills it.
    tables: ClassVar[dict[str, type["Section"]]] = {}

    @model_validator(mode="before")
    @classmethod
    def _has_known_keys(cls, table: object) -> object:
        if not isinstance(table, dict):
            return table
        unknown = [key for key in table if key not in cls.model_fields]
        if unknown:
            tables = cls.keys_by_table()
            faults = [misplaced.explain(key, table[key], cls.model_fields, tables) for key in unknown[:MAX_NAMED_KEYS]]
            raise ValueError("\n  and ".join(faults))
        return table

    @classmethod
    def keys_by_table(cls) -> misplaced.KeysByTable:
        """Return the keys of each table that a message may point to."""
        return {name: list(table.model_fields) for name, table in cls.tables.items()}
