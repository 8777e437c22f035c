"""Checks that a regression of the radiation balance is physical in the months of the whole plateau."""

from collections.abc import Sequence

import numpy as np

from kernels.physics import budget
from kernels.physics.budget import Coefficients, Month

# Every combination of these is tried. The published regressions stay well within the limits on all of them.
TRIAL_WEATHER = Month(
    pressure=(0.995, 1.005),
    temperature=(255.0, 272.0, 290.0),
    humidity=(25.0, 75.0),
    rain=(0.0, 150.0),
    cloud=(0.1, 0.85),
    snow=(0.0, 0.5),
)
LIMITS = {
    "albedo": (0.03, 1.0),
    "dsr": (0.05, 1.0),  # as a share of the flux above the atmosphere
    "planetary_albedo": (0.1, 0.8),
    "olr": (100.0, 350.0),  # W m-2
}
_TEMPERATURE_AXIS = Month._fields.index("temperature")
_CLOUD_AXIS = Month._fields.index("cloud")


def regression_fault(name: str, formula: str, k: Sequence[float]) -> str | None:
    """Return a clause that says what is unphysical about the coefficients `k` of a regression, or None."""
    months = Month(*np.meshgrid(*TRIAL_WEATHER, indexing="ij"))
    if name == "albedo":
        values = budget.albedo(months, formula, k)
    elif name == "dsr":
        values = budget.from_sunshine(1.0, np.array([1.0, 0.0]), k)  # a sunny month, then an overcast one
    else:
        values = budget.linear(months, k)

    lowest, highest = LIMITS[name]
    if not np.isfinite(values).all():
        return "it has no value in some months"
    if name == "dsr" and values[0] <= values[1]:
        return "more sunshine gives it less shortwave"
    if name == "planetary_albedo" and (np.diff(values, axis=_CLOUD_AXIS) < 0).any():
        return "more cloud makes its planet darker"
    if name == "olr" and (np.diff(values, axis=_CLOUD_AXIS) > 0).any():
        return "more cloud raises its outgoing longwave"
    if name == "olr" and (np.diff(values, axis=_TEMPERATURE_AXIS) < 0).any():
        return "warmer air lowers its outgoing longwave"
    if values.min() < lowest or values.max() > highest:
        what = "share of the sunlight" if name == "dsr" else name
        return f"its {what} runs from {values.min():.2f} to {values.max():.2f} in the plateau's range of weather"
    return None


def faults(formula: str, coefficients: Coefficients) -> dict[str, str]:
    """Return what is unphysical about each regression that has a fault."""
    found = {name: regression_fault(name, formula, k) for name, k in coefficients.items()}
    return {name: fault for name, fault in found.items() if fault}
