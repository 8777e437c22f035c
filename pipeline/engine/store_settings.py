"""The settings that a store keeps for life. They are in its attributes and in the fingerprint of every unit.

Apart from SCIENCE_VERSION, the domain, the longwave and a few values that a product adds itself, they hold
only what differs from the first release's defaults, so a new key or a new default makes no unit stale.
They hold no paths: inputs count by their content.
"""

from collections.abc import Sequence
from typing import Any

from pipeline.core.definitions import longwave_schemes
from pipeline.core.definitions.methods import TOPICS, Family
from pipeline.core.settings import Config

# Raising it would set every existing store in conflict with its settings, so it stays. New physics is a new method.
SCIENCE_VERSION = 5

# The longwave counts by its coefficients, whichever of these keys has chosen them.
LONGWAVE_KEYS = ("physics.longwave_clear", "physics.longwave_cloudy", "physics.longwave_coefficients")
PATH_ENDINGS = (".path", "forcing.elevation", "physics.adjustment")

Settings = dict[str, Any]
"""Values that JSON can hold, under dotted keys such as "terrain.azimuths"."""


def of(config: Config, mask_digest: str | None, keys: Sequence[str], family: Family) -> Settings:
    """Return a store's settings: the domain, [terrain], its family's methods, and what is configured under `keys`."""
    grid = config.domain.grid
    domain = {"bounds": list(grid.bounds), "resolution_arcsec": grid.arcsec, "mask": mask_digest}
    always = _flattened({"science_version": SCIENCE_VERSION, "domain": domain})
    settings = {key: value for key, value in always.items() if value is not None}

    chosen = _values_under(config, ("terrain", *keys)) | _methods_shaping(config, family)
    # They are listed in the configuration's order, with any others after them.
    for key in [*_flattened(config.model_dump(mode="json")), *chosen]:
        if key in chosen:
            settings[key] = chosen[key]

    if family is Family.HOURS:
        settings["physics.longwave"] = _longwave(config)
    return settings


def changed_keys(old: Settings, new: Settings) -> list[str]:
    """Return the keys that differ between two settings, in order."""
    return [key for key in sorted(old | new) if old.get(key) != new.get(key)]


def changes(old: Settings, new: Settings) -> list[str]:
    """Return a clause for each key that differs between two settings."""
    return [f"{key} was {shown(old, key)} and is now {shown(new, key)}" for key in changed_keys(old, new)]


def as_run(config: Config) -> dict[str, Any]:
    """Return the tables that shape the values, with the methods in effect under the keys that could name them."""
    tables = config.model_dump(mode="json", exclude_none=True, exclude={"dataset", "compute", "schedule", "fetch"})
    named = config.named_methods
    for name, topic in TOPICS.items():
        table, key = topic.key.split(".")
        has_key = key in type(getattr(config, table)).model_fields
        if has_key and name not in named:
            tables[table][key] = topic.value_naming(config.methods[name])
    return tables


def shown(settings: Settings, key: str, unsaid: str = "the default") -> object:
    """Return a setting's value for a message, also where the settings leave it out."""
    for topic in TOPICS.values():
        if topic.key == key:
            value = topic.value_naming(settings.get(key, topic.first_release))
            return str(value).lower() if topic.is_switch else value
    if key in settings:
        return settings[key]
    return unsaid


def _values_under(config: Config, wanted: Sequence[str]) -> Settings:
    """Return the values at or under some keys that are not the default, leaving out paths and methods."""
    method_keys = {topic.key for topic in TOPICS.values()}
    prefixes = tuple(f"{key}." for key in wanted)
    configured = _flattened(config.model_dump(mode="json", exclude_defaults=True))

    values = {}
    for key, value in configured.items():
        is_wanted = key in wanted or key.startswith(prefixes)
        is_method = key in method_keys or key in LONGWAVE_KEYS
        is_path = key.endswith(PATH_ENDINGS)
        if is_wanted and value is not None and not (is_method or is_path):
            values[key] = value
    return values


def _methods_shaping(config: Config, family: Family) -> Settings:
    """Return the methods that shape a family and are not the first release's. The longwave is left to `_longwave`."""
    methods = {}
    for name, method in config.methods.items():
        topic = TOPICS[name]
        if name != "longwave" and family in topic.shapes and method != topic.first_release:
            methods[topic.key] = method
    return methods


def _longwave(config: Config) -> str:
    if config.methods["longwave"] == "forcing":
        return "forcing"
    return longwave_schemes.describe(config.scheme)


def _flattened(table: dict[str, Any], prefix: str = "") -> Settings:
    """Return the values of nested tables under dotted keys."""
    flat: Settings = {}
    for key, value in table.items():
        if isinstance(value, dict):
            flat |= _flattened(value, f"{prefix}{key}.")
        else:
            flat[prefix + key] = value
    return flat
