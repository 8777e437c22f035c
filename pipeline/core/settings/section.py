"""What the tables of a configuration share: strict keys, and the kinds of value that recur."""

import datetime as dt
import re
from typing import Annotated, Any

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from pipeline.core.base import storage
from pipeline.core.base.spelling import unknown


def one_of(kind: str, choices: Any) -> AfterValidator:
    def check(name: str) -> str:
        if name not in choices:
            raise ValueError(unknown(kind, name, choices))
        return name

    return AfterValidator(check)


def _local(path: str) -> str:
    if not path.strip():
        raise ValueError("is empty; give a path")
    return storage.check(path)


def _date(value: Any) -> Any:
    if isinstance(value, str) and re.fullmatch(r"\d{4}-\d\d-\d\d", value):
        return dt.date.fromisoformat(value)
    if type(value) is not dt.date:
        raise ValueError(f"must be a whole UTC day written as 2024-01-31, not {value}")
    return value


listed = BeforeValidator(lambda value: [value] if isinstance(value, str) else value)
Location = Annotated[str, AfterValidator(_local)]
Paths = Annotated[list[Location], listed, Field(min_length=1)]
Day = Annotated[dt.date, BeforeValidator(_date), Field(ge=dt.date(1900, 1, 1), le=dt.date(2100, 12, 31))]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, table: Any) -> Any:
        for key in table if isinstance(table, dict) else ():
            if key not in cls.model_fields:
                raise ValueError(unknown("key", key, cls.model_fields) + _home_of(key))
        return table


def _home_of(key: str) -> str:
    """Say where a right key in the wrong table belongs."""
    kinds = {kind.__name__.lower(): kind for kind in Section.__subclasses__()}
    tables = {f"inputs.{name}": kinds[name] for name in ("dem", "forcing")}
    tables |= {name: kinds[name] for name in kinds["config"].model_fields}
    homes = [f"[{name}]" for name, table in tables.items() if key in table.model_fields]
    return f" ('{key}' belongs under {' or '.join(homes)})" if homes else ""
