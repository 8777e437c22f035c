"""The keys of a configuration, from the models in pipeline/core/settings."""

import json
from collections.abc import Iterator

from pydantic.fields import FieldInfo

from manual import markdown
from manual.declarations import attribute_description
from manual.values import Value
from pipeline.core.definitions.methods import TOPICS
from pipeline.core.settings import Config
from pipeline.core.settings.inputs import Mapping
from pipeline.core.settings.section import Section

MAPPINGS = "inputs.forcing.variables"  # the keys of a quantity's table are listed once, below this key


def blocks() -> Iterator[str]:
    """Yield a section for each table."""
    yield from _tables_within(Config, prefix="")


def _tables_within(parent: type[Section], prefix: str) -> Iterator[str]:
    for key, field in parent.model_fields.items():
        name = prefix + key
        if name not in Section.tables:
            continue
        table = Section.tables[name]
        description = attribute_description(parent, key)
        if field.is_required():
            description += " The table is required."
        yield f"## `[{name}]`"
        yield markdown.paragraph(description)
        yield from _keys(table, name, Value.of_field(field).formats)
        yield from _tables_within(table, f"{name}.")


def _keys(table: type[Section], table_name: str, formats: tuple[str, ...] = ()) -> Iterator[str]:
    """Yield the entries of a table's keys. `formats` are the choices of `format`, if the parent table sets them."""
    for key, field in table.model_fields.items():
        name = f"{table_name}.{key}"
        is_refused = field.annotation is type(None)
        if name in Section.tables or is_refused:
            continue
        value = Value.of_field(field)
        if key == "format" and formats:
            value = Value(str, choices=formats)
        yield f"### `{name}`"
        yield markdown.paragraph(attribute_description(table, key))
        yield markdown.bullets([f"It takes {value.in_words()}.", _default(name, field)])
        if name == MAPPINGS:
            yield from _keys(Mapping, f"{name}.QUANTITY")


def _default(name: str, field: FieldInfo) -> str:
    for topic in TOPICS.values():
        if topic.key == name:
            return f"The default of a new output is `{json.dumps(topic.value_naming(topic.default))}`."
    if field.is_required():
        return "The table must have it."
    if field.default in (None, "", [], {}):
        return "It may be left out."
    return f"The default is `{json.dumps(field.default)}`."
