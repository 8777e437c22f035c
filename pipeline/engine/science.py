"""Keeps a version of the output on the methods that it began with, whatever today's defaults are.

A topic's method is the one that the configuration names; or else the one of the version's folder; or
else, for a new output, today's default.
"""

from collections import defaultdict
from pathlib import Path

from pipeline.core.base.errors import InputError
from pipeline.core.definitions import adjustment, longwave_schemes
from pipeline.core.definitions.methods import TOPICS, Family, Methods, of_first_release, todays_defaults
from pipeline.core.settings import Config
from pipeline.core.store import methods_record
from pipeline.core.store.store import Store, our_stores
from pipeline.sources.dem_resolution import Resolution


def defaults_for(resolution: Resolution) -> Methods:
    """Return the methods of a new output from a DEM of some resolution."""
    if resolution.allows_subgrid:
        return todays_defaults()
    return todays_defaults() | {"subgrid_terrain": "none"}


def settled(config: Config, defaults: Methods | None = None) -> Config:
    """Return a configuration with the method of every topic settled for its version's folder.

    `defaults` are the methods of a new output. Callers that make no use of the terrain may leave them out.
    """
    if config.has_settled_methods:
        return config
    return following(config, of_folder(config.folder), defaults)


def following(config: Config, inherited: Methods | None, defaults: Methods | None = None) -> Config:
    """Return a configuration that takes the methods it does not name from `inherited`, or else the defaults."""
    left_out = inherited or defaults or todays_defaults()
    named = config.named_methods
    if inherited and _names_only_halves_of(config, inherited["longwave"]):
        del named["longwave"]
    return config.with_methods(left_out | named)


def _names_only_halves_of(config: Config, longwave: str) -> bool:
    """Say whether all that a configuration names of the longwave is a half that a pairing has already."""
    physics = config.physics
    if physics.longwave or physics.longwave_coefficients or longwave == "forcing":
        return False
    if not (physics.longwave_clear or physics.longwave_cloudy):
        return False
    scheme = longwave_schemes.from_name_or_description(longwave)
    if physics.longwave_clear and longwave_schemes.choice("clear", physics.longwave_clear) != scheme.clear:
        return False
    return not physics.longwave_cloudy or longwave_schemes.choice("cloudy", physics.longwave_cloudy) == scheme.cloudy


def of_folder(folder: Path) -> Methods | None:
    """Return the methods of a version, or None if it has neither stores nor a record of them.

    Where its stores agree on a method, that counts. So a version without methods.json is read rightly too.
    """
    stores = our_stores(folder)
    recorded = methods_record.read(folder)
    if not (stores or recorded):
        return None
    methods = of_first_release() | recorded
    for topic, names in _in_use(stores).items():
        if len(names) == 1:
            (methods[topic],) = names
    _refuse_unknown(folder, methods)
    return methods


def record(folder: Path, methods: Methods) -> list[str]:
    """Record a run's methods in its version's folder, and return any warnings.

    A topic stays as it was if stores that the run leaves alone were made with another method.
    """
    to_record = dict(methods)
    warnings = []
    for topic, names in _in_use(our_stores(folder)).items():
        others = sorted(names - {methods[topic]})
        if others:
            earlier = of_folder(folder) or methods
            to_record[topic] = earlier[topic]
            warnings.append(
                f"{folder} holds stores with different physics: {TOPICS[topic].key} is {methods[topic]!r} in this "
                f"run, and {others[0]!r} in others. Give each choice an output.version of its own."
            )
    methods_record.write(folder, to_record)
    return warnings + _mixed_fits(folder)


def _mixed_fits(folder: Path) -> list[str]:
    """Return a warning if the stores of a version that rest on the hours differ in their adjustment."""
    all_settings = [store.attrs()["tprad_settings"] for store in our_stores(folder)]
    fits = {settings.get(adjustment.SETTING) for settings in all_settings if "physics.longwave" in settings}
    if len(fits) < 2:
        return []
    return [f"{folder} holds stores that differ in {adjustment.SETTING}. Give each choice an output.version."]


def has_other_methods(folder: Path, methods: Methods) -> bool:
    """Say whether any store of a version was made with another method than these."""
    in_use = _in_use(our_stores(folder))
    return any(names != {methods[topic]} for topic, names in in_use.items())


def newer_defaults(config: Config, defaults: Methods) -> str | None:
    """Return a line on the methods that a settled configuration inherits and that are not today's defaults."""
    named = config.named_methods
    differences = []
    opening = "The defaults differ"
    for name, topic in TOPICS.items():
        method = config.methods[name]
        if name not in named and method != defaults[name]:
            shown = method if method in topic.methods else "a pairing of its own"
            differences.append(f"{name} is {shown}, not {defaults[name]}")
            if defaults[name] != topic.first_release:
                opening = "Newer defaults exist"
    if not differences:
        return None
    return (
        f"{opening}, and this version keeps its own methods: {'; '.join(differences)}. "
        "`tprad reprocess --upgrade` makes a new version with the defaults."
    )


def _in_use(stores: list[Store]) -> dict[str, set[str]]:
    """Return, by topic, the methods of the stores that it shapes."""
    in_use = defaultdict(set)
    for store in stores:
        settings = store.attrs()["tprad_settings"]
        family = _family_of(store, settings)
        for name, topic in TOPICS.items():
            if family in topic.shapes:
                in_use[name].add(settings.get(topic.key, topic.first_release))

    # A store gives its longwave by its coefficients, even where those have a name.
    descriptions = in_use.pop("longwave", None)
    if descriptions:
        in_use["longwave"] = {longwave_schemes.name_if_any(text) for text in descriptions}
    return in_use


def _family_of(store: Store, settings: dict[str, object]) -> Family | None:
    """Return the family of a published store, or None for a product that belongs to none."""
    name = store.path.stem
    if name == "terrain":
        return Family.TERRAIN
    if "physics.longwave" in settings:  # every store of this family has that key, and no other store does
        return Family.HOURS
    if "extrapolated.samples" in settings:
        return Family.EXTRAPOLATED
    if name.startswith("overpass"):
        return Family.OVERPASSES
    return None


def _refuse_unknown(folder: Path, methods: Methods) -> None:
    """Raise if a later release has made the version with physics that this one lacks."""
    for topic, name in methods.items():
        is_named = topic in TOPICS and name in TOPICS[topic].methods
        is_described = topic == "longwave" and longwave_schemes.is_description(name)
        if not (is_named or is_described):
            raise InputError(
                f"{folder} was made with the {topic} method {name!r}, which this tprad does not have. Upgrade tprad, "
                f"or, if {methods_record.FILE_NAME} there was edited, delete that file."
            )
