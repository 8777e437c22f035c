"""The physics that is chosen by name. A topic is a step of the science, and a method is one way to do it.

People extend one output for years, so a method never changes its results. Better physics gets a new
name and becomes the topic's `default`; a version of the output goes on with the methods that it began with.

The methods of `clear_sky`, `beam` and `sky` come from the tables beside their formulas, and those of `longwave`
from `longwave_schemes.PAIRS`. They need no entry here.

For any other topic, docs/architecture.md has the steps, and a comment below says where it runs.
"""

import enum
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from kernels.physics.beam_split import BEAM_SPLITS
from kernels.physics.clear_skies import CLEAR_SKIES
from kernels.physics.surface import SKY_MODELS
from pipeline.core.definitions import longwave_schemes

Methods = dict[str, str]
"""The name of one method for each topic. A longwave pairing without a name is given by its description."""


class Family(enum.Enum):
    """The stores that rest on the same topics."""

    TERRAIN = enum.auto()
    HOURS = enum.auto()  # the hourly product, its means, and the radiation balance
    OVERPASSES = enum.auto()  # the overpass stores and their means
    EXTRAPOLATED = enum.auto()


FLUXES = (Family.HOURS, Family.OVERPASSES, Family.EXTRAPOLATED)


class Method(NamedTuple):
    """One way to do a topic."""

    name: str
    needs: tuple[str, ...] = ()  # the roles of the forcing that it reads
    # The hours of forcing that it reads on either side of a block, beyond those that interpolation in time needs.
    margin_hours: int = 0


@dataclass
class Topic:
    """A step of the science."""

    # Its key in a store's settings. Users can set it once its table in settings/science.py has that field.
    key: str
    methods: dict[str, Method]
    first_release: str  # the method of any store or methods.json that does not name the topic; it never changes
    default: str  # the method of a new output
    shapes: tuple[Family, ...]  # the families of stores whose values depend on it
    is_switch: bool = False  # its key is true for the default, and false for the first release's method

    def method_named_by(self, value: str | bool) -> str:
        """Return the method that a value of its key chooses."""
        if isinstance(value, str):
            return value
        return self.default if value else self.first_release

    def value_naming(self, method: str) -> str | bool:
        """Return the value of its key that chooses a method."""
        if self.is_switch:
            return method != self.first_release
        return method


def _table(*methods: Method) -> dict[str, Method]:
    return {method.name: method for method in methods}


def _plain(names: Iterable[str]) -> dict[str, Method]:
    """Return a table of methods that need no further input and no wider margin."""
    return {name: Method(name) for name in names}


TOPICS = {
    # It runs in pipeline/ingest/weather/shortwave.py.
    "shortwave": Topic(
        "physics.shortwave",
        _table(
            Method("forcing", needs=("shortwave",)),
            Method("cloud_water", needs=("cover", "liquid", "ice")),
        ),
        first_release="forcing",
        default="forcing",
        shapes=(Family.HOURS,),
    ),
    "clear_sky": Topic(
        "physics.clear_sky",
        _plain(CLEAR_SKIES),
        first_release="li2023",
        default="dry_air",
        shapes=FLUXES,
    ),
    "beam": Topic(
        "physics.beam",
        _plain(BEAM_SPLITS),
        first_release="mueller",
        default="logistic",
        shapes=(Family.HOURS, Family.EXTRAPOLATED),
    ),
    "sky": Topic(
        "physics.sky",
        _plain(SKY_MODELS),
        first_release="anisotropic",
        default="anisotropic",
        shapes=FLUXES,
    ),
    "longwave": Topic(
        "physics.longwave",
        _plain([*longwave_schemes.PAIRS, "forcing"]),
        first_release="mountain",
        default=longwave_schemes.DEFAULT,
        shapes=(Family.HOURS,),
    ),
    # It runs in pipeline/ingest/weather/cloud.py.
    "night_cloud": Topic(
        "physics.night_cloud",
        _table(Method("interpolate"), Method("forcing", needs=("cover",))),
        first_release="interpolate",
        default="interpolate",
        shapes=(Family.HOURS,),
    ),
    # It runs in kernels/loops/hourly/longwave_pass.py and snow_pass.py.
    "terrain_emission": Topic(
        "physics.terrain_emission",
        _plain(["air_temperature", "snow_capped"]),
        first_release="air_temperature",
        default="snow_capped",
        shapes=(Family.HOURS,),
    ),
    # It runs in pipeline/ingest/orography.py.
    "forcing_height": Topic(
        "physics.forcing_height",
        _plain(["orography_or_dem", "orography_or_pressure"]),
        first_release="orography_or_dem",
        default="orography_or_pressure",
        shapes=FLUXES,
    ),
    # It runs in pipeline/ingest/weather/empty_cells.py.
    "empty_cells": Topic(
        "physics.empty_cells",
        _plain(["missing", "neighbours"]),
        first_release="missing",
        default="neighbours",
        shapes=FLUXES,
    ),
    # The air is reduced to sea level in pipeline/ingest/weather/air.py. It must be brought to each cell's height in
    # the same way: in kernels/loops/hourly/air.py, and in pipeline/radiation/overpass_unit.py and extrapolated_unit.py.
    "downscaling": Topic(
        "physics.downscaling",
        _plain(["constant_lapse_rate"]),
        first_release="constant_lapse_rate",
        default="constant_lapse_rate",
        shapes=FLUXES,
    ),
    # These three run in pipeline/ingest/weather/columns.py and kernels/loops/hourly/aloft.py. A new output gets the
    # method "forcing" in place of the default where its forcing has the variable; see sources/gridded/columns.py.
    "water_column": Topic(
        "physics.water_source",
        _table(Method("surface_humidity"), Method("forcing", needs=("water",))),
        first_release="surface_humidity",
        default="surface_humidity",
        shapes=(Family.HOURS, Family.OVERPASSES),
    ),
    "aerosol": Topic(
        "physics.aerosol_source",
        _table(Method("input_or_constant"), Method("forcing", needs=("aerosol",))),
        first_release="input_or_constant",
        default="input_or_constant",
        shapes=(Family.HOURS, Family.OVERPASSES),
    ),
    "ozone": Topic(
        "physics.ozone_source",
        _table(Method("input_or_constant"), Method("forcing", needs=("ozone",))),
        first_release="input_or_constant",
        default="input_or_constant",
        shapes=(Family.HOURS, Family.OVERPASSES),
    ),
    # It runs in pipeline/ingest/optics.py and weather/albedo.py.
    "albedo": Topic(
        "physics.albedo_source",
        _plain(["input_or_constant", "input_or_forcing"]),
        first_release="input_or_constant",
        default="input_or_forcing",
        shapes=FLUXES,
    ),
    # It runs in pipeline/terrain/subgrid.py. Where the DEM is too coarse, engine/science.py makes "none" the default.
    "subgrid_terrain": Topic(
        "terrain.subgrid",
        _plain(["none", "cell_means"]),
        first_release="none",
        default="cell_means",
        shapes=tuple(Family),
        is_switch=True,
    ),
}


def todays_defaults() -> Methods:
    """Return the methods of a new output."""
    return {name: topic.default for name, topic in TOPICS.items()}


def of_first_release() -> Methods:
    """Return the methods of a version that records none."""
    return {name: topic.first_release for name, topic in TOPICS.items()}


def method(methods: Methods, topic: str) -> Method:
    """Return the declaration of a topic's chosen method. A longwave pairing without a name gets a plain one."""
    name = methods[topic]
    return TOPICS[topic].methods.get(name, Method(name))


def extra_margin_hours(methods: Methods) -> int:
    """Return the largest `margin_hours` among the chosen methods."""
    return max(method(methods, topic).margin_hours for topic in methods)
