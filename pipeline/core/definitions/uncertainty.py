"""Chooses the figures of a run's uncertainty."""

from collections.abc import Mapping, Sequence

from kernels.physics.uncertainty import Correlation, Figures, FigureSet, LongwaveFigures, ShortwaveFigures
from pipeline.core.definitions import uncertainty_figures as fitted

STAND_IN = "mountain"  # a longwave method without figures of its own takes those of this one
# The figures of a second source of shortwave, by its format. Any other format is a reanalysis, or is as coarse
# as one, and takes the figures of one.
SOURCE_OF_FORMAT = {"fy4": "fy4", "himawari": "fy4", "cf": "satellite"}

# By the name of each variable that is a standard deviation: how its errors hang together in time.
CORRELATIONS = {f"{quantity}_uncertainty": Correlation(*shares) for quantity, shares in fitted.CORRELATIONS.items()}


def general_numbers(quantity: str, longwave: str, second_format: str = "cf") -> tuple[float, ...]:
    """Return the figures of "dsr" or "dlr" that hold at any site, under a longwave method."""
    if quantity == "dsr":
        second_source = SOURCE_OF_FORMAT.get(second_format, "reanalysis")
        return fitted.SHORTWAVE["reanalysis"] + fitted.SHORTWAVE[second_source]
    return fitted.LONGWAVE.get(longwave, fitted.LONGWAVE[STAND_IN])


def figures(longwave: str, own: Mapping[str, Sequence[float]] | None = None, second_format: str = "cf") -> Figures:
    """Return the figures under a longwave method.

    own : those of an adjustment, for "dsr", "dlr" or both
    second_format : the format of [inputs.shortwave]
    """
    general = {quantity: general_numbers(quantity, longwave, second_format) for quantity in ("dsr", "dlr")}
    return Figures(_as_set(general), _as_set({**general, **(own or {})}))


def _as_set(numbers: Mapping[str, Sequence[float]]) -> FigureSet:
    per_source = len(ShortwaveFigures._fields)
    return FigureSet(
        reanalysis=ShortwaveFigures(*numbers["dsr"][:per_source]),
        satellite=ShortwaveFigures(*numbers["dsr"][per_source:]),
        longwave=LongwaveFigures(*numbers["dlr"]),
    )
