"""The products that `output.products` can name.

To add one, write a module whose `stages` function takes a `ProductSet` and returns the product's
stages, and list it here. The function asks the set for any other product that it rests on.
"""

from typing import NamedTuple

from kernels.loops.hourly.variables import HOURLY
from kernels.loops.variable import Variable
from pipeline.core.definitions.variables import BUDGET, EXTRAPOLATED, OVERPASS


class ProductKind(NamedTuple):
    """A product, under its name in PRODUCTS."""

    variables: dict[str, Variable]  # what `output.variables` may name for it
    builder: str  # "module:function"; it is named and not imported, since it lies in a higher layer


PRODUCTS = {
    "hourly": ProductKind(HOURLY, "pipeline.radiation.hourly:stages"),
    "points": ProductKind(HOURLY, "pipeline.radiation.points:stages"),
    "overpass": ProductKind(OVERPASS, "pipeline.radiation.overpass:stages"),
    "daily": ProductKind(HOURLY, "pipeline.means.products:daily_stages"),
    "dekadal": ProductKind(HOURLY, "pipeline.means.products:dekadal_stages"),
    "monthly": ProductKind(HOURLY, "pipeline.means.products:monthly_stages"),
    "annual": ProductKind(HOURLY, "pipeline.means.products:annual_stages"),
    "climatology": ProductKind(HOURLY, "pipeline.means.products:climatology_stages"),
    "extrapolated": ProductKind(EXTRAPOLATED, "pipeline.radiation.extrapolated:stages"),
    "budget": ProductKind(BUDGET, "pipeline.means.budget:stages"),
}

# The products that average the hours, the points or the overpasses, from the shortest time to the longest.
MEANS = ("daily", "dekadal", "monthly", "annual", "climatology")


def variable_names() -> list[str]:
    """Return the name of every variable that some product can hold."""
    variables: dict[str, Variable] = {}
    for kind in PRODUCTS.values():
        variables |= kind.variables
    return list(variables)
