"""The quantities of the forcing that a configuration's products use."""

from pipeline.core.definitions.variables import HOURLY
from pipeline.core.settings import Config
from pipeline.means.monthly_weather import RADIATED
from pipeline.sources.gridded import catalogue, snow

AIR_ROLES = {"temperature", "humidity", "pressure"}  # every product uses them where the forcing has them
BUDGET_QUANTITIES = {"precipitation", "cloud_cover", "skin_temperature"}


def quantities(config: Config) -> set[str]:
    """Return the quantities without which a product is refused, lacks a variable, or rests on a default.

    Every kind of humidity is among them. A provider's module takes the one that it offers.
    """
    has_budget = "budget" in config.output.products
    variables = [name for name in config.output.variables if name in HOURLY]
    if has_budget:
        variables += RADIATED
    roles = catalogue.needs(config, variables) | AIR_ROLES
    roles.discard("direct")  # a run splits the shortwave itself where there is no direct flux
    if "extrapolated" in config.output.products and config.sample_source == "forcing":
        roles |= catalogue.needs(config, ["dsr_flat"]) - {"direct"}

    needed = {quantity for role in roles for quantity in catalogue.ROLES.get(role, ())}
    if has_budget:
        needed |= BUDGET_QUANTITIES
    if snow.is_derived(config):
        needed |= snow.INGREDIENTS
    elif snow.is_needed(config):
        needed.add("snow_cover")
    return needed
