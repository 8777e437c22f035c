"""Works out which quantities of the forcing the products use, so that a fetch knows what to ask for."""

from collections.abc import Collection

from kernels.loops.hourly.variables import HOURLY
from pipeline.core.definitions.levels import LEVELS, ON_LEVELS, OnLevel
from pipeline.core.settings import Config
from pipeline.core.settings.inputs import GriddedInput
from pipeline.engine import science
from pipeline.means.monthly_weather import RADIATED
from pipeline.sources.gridded import albedo, catalogue, columns, passed_through, snow
from pipeline.sources.gridded.sky import SKY_ROLES

# Every product uses these where the forcing has them.
AIR_ROLES = {"temperature", "humidity", "pressure"}
FETCHED_LEVELS = {level for level in LEVELS if level >= 300}  # hPa; they reach above Everest
BUDGET_QUANTITIES = {"precipitation", "cloud_cover", "skin_temperature"}


def quantities(config: Config, held: Collection[str] = ()) -> set[str]:
    """Return the quantities without which a product is refused, lacks a variable, or rests on a default.

    Every kind of humidity is among them. A provider's module takes the one that it offers.

    held : the quantities that the forcing's files have. A forcing that has done without an albedo gets none, unless
        the configuration names it, since that would change the days that are stored. The same holds for the
        quantities of SKY_ROLES.
    """
    config = science.settled(config)
    needed: set[str] = set()
    is_begun = not {"dsr", "air_temperature"}.isdisjoint(held)
    roles = _roles(config)
    for need in passed_through.RECIPES.keys() & roles:
        needed.update(_recipe(need, config, held))
    for role in roles:
        does_without = is_begun and role in SKY_ROLES and SKY_ROLES[role] not in {*held, *config.forcing.variables}
        if not does_without:
            needed.update(catalogue.ROLES.get(role, ()))
    does_without_albedo = is_begun and "albedo" not in held
    if does_without_albedo and "albedo" not in config.forcing.variables:
        needed.discard("albedo")
    if "budget" in config.output.products:
        needed |= BUDGET_QUANTITIES
    if snow.is_derived(config):
        needed |= snow.INGREDIENTS
    elif snow.is_needed(config):
        needed.add("snow_cover")
    return needed


def _recipe(need: str, config: Config, held: Collection[str]) -> passed_through.Recipe:
    """Return the quantities to fetch for the wind or the precipitation.

    MERRA-2's files keep the kind of wind that they have, since its kinds differ in height.
    """
    recipes = passed_through.recipes(need, GriddedInput.of(config.forcing))
    if config.forcing.format == "merra2":
        recipes = [recipe for recipe in recipes if set(recipe) <= set(held)] or recipes
    return recipes[0] if recipes else ()


def dispensable(config: Config) -> set[str]:
    """Return the quantities that a new forcing gets, and that one which has begun without them does not."""
    return quantities(config) - quantities(config, held={"dsr"})


def on_levels(config: Config, held: set[str]) -> set[str]:
    """Return the quantities to fetch for [inputs.pressure_levels], whose files have the quantities `held`.

    Files keep their levels and their kind of humidity, since a change would put a step into the products' series.
    """
    held_kinds = {ON_LEVELS[quantity].kind for quantity in held}
    held_levels = {ON_LEVELS[quantity].level for quantity in held}
    has_only_relative = "relative_humidity" in held_kinds and "specific_humidity" not in held_kinds
    humidity = "relative_humidity" if has_only_relative else "specific_humidity"
    levels = held_levels.union(config.fetch.pressure_levels) or FETCHED_LEVELS
    return {OnLevel(kind, level).quantity for kind in ("geopotential", "air_temperature", humidity) for level in levels}


def _roles(config: Config) -> set[str]:
    """Return the roles of the forcing, such as "humidity", that the products' fluxes need."""
    products = config.output.products
    variables = [name for name in config.output.variables if name in HOURLY]
    if "budget" in products:
        variables += RADIATED
    roles = catalogue.needed_roles(config, variables) | AIR_ROLES
    if "extrapolated" in products and config.sample_source == "forcing":
        roles |= catalogue.needed_roles(config, ["dsr_flat"])
    if "overpass" in products:
        roles |= albedo.needed_roles(config)
    roles |= columns.needed_roles(config)
    roles.discard("direct")  # A run splits the shortwave itself where there is no direct flux.
    return roles
