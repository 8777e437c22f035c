"""Checks that a refitted regression of the radiation balance is physical in all the Tibetan Plateau's weather."""

from collections.abc import Sequence

import numpy as np

from kernels.physics import budget
from kernels.physics.budget import Coefficients, Month

# Every combination of these is tried. The published regressions stay well within the limits on all of them.
TRIAL_WEATHER = Month(
    pressure=np.array([0.995, 1.005]),  # the month's pressure divided by its climatic mean
    temperature=np.array([255.0, 272.0, 290.0]),  # K
    humidity=np.array([25.0, 75.0]),  # %
    rain=np.array([0.0, 150.0]),  # mm in the month
    cloud=np.array([0.1, 0.85]),
    snow=np.array([0.0, 0.5]),
)
TRIAL_SUNSHINE = np.array([0.0, 1.0])  # the share of possible sunshine in an overcast month, and in a sunny one
# The lowest and the highest value of each regression
LIMITS = {
    "albedo": (0.03, 1.0),
    "dsr": (0.05, 1.0),  # as a share of the flux above the atmosphere
    "planetary_albedo": (0.1, 0.8),
    "olr": (100.0, 350.0),  # outgoing longwave at the top of the atmosphere [W m-2]
}
_TEMPERATURE_AXIS = Month._fields.index("temperature")
_CLOUD_AXIS = Month._fields.index("cloud")


def faults(formula: str, coefficients: Coefficients) -> dict[str, str]:
    """Return a clause that says what is unphysical about each regression that has a fault, by its name."""
    fault_by_name = {}
    for name, regression_coefficients in coefficients.items():
        fault = regression_fault(name, formula, regression_coefficients)
        if fault:
            fault_by_name[name] = fault
    return fault_by_name


def regression_fault(name: str, formula: str, coefficients: Sequence[float]) -> str | None:
    """Return a clause that says what is unphysical about a regression's coefficients, or None if nothing is.

    `name` is a key of LIMITS, and `formula` names the albedo formula.
    """
    values = _trial_values(name, formula, coefficients)
    lower_limit, upper_limit = LIMITS[name]
    if not np.isfinite(values).all():
        return "it has no value in some months"
    wrong_direction = _wrong_direction(name, values)
    if wrong_direction:
        return wrong_direction

    lowest = values.min()
    highest = values.max()
    if lowest < lower_limit or highest > upper_limit:
        quantity = "share of the sunlight" if name == "dsr" else name
        return f"its {quantity} runs from {lowest:.2f} to {highest:.2f} in the plateau's range of weather"
    return None


def _trial_values(name: str, formula: str, coefficients: Sequence[float]) -> np.ndarray:
    """Return what "dsr" gives for TRIAL_SUNSHINE, or another regression with an axis for each field of `Month`."""
    if name == "dsr":
        unit_flux = 1.0
        return budget.from_sunshine(unit_flux, TRIAL_SUNSHINE, coefficients)
    months = Month(*np.meshgrid(*TRIAL_WEATHER, indexing="ij"))
    if name == "albedo":
        return budget.albedo(months, formula, coefficients)
    return budget.linear_regression(months, coefficients)


def _wrong_direction(name: str, values: np.ndarray) -> str | None:
    """Return a clause that says how a regression's trial `values` go the wrong way with the weather, or None."""
    if name == "dsr":
        overcast, sunny = values
        if sunny <= overcast:
            return "more sunshine gives it less shortwave"
        return None

    change_with_cloud = np.diff(values, axis=_CLOUD_AXIS)
    change_with_temperature = np.diff(values, axis=_TEMPERATURE_AXIS)
    if name == "planetary_albedo" and (change_with_cloud < 0).any():
        return "more cloud makes its planet darker"
    if name == "olr" and (change_with_cloud > 0).any():
        return "more cloud raises its outgoing longwave"
    if name == "olr" and (change_with_temperature < 0).any():
        return "warmer air lowers its outgoing longwave"
    return None
