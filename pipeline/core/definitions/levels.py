"""ERA5's pressure levels. Each variable on each level counts as a quantity of its own, such as air_temperature_500.

So the readers, the ledger and the archive treat a level as they treat any variable at the surface.
"""

from typing import NamedTuple

# The levels that can lie in or next to the terrain [hPa], from the lowest upward.
LEVELS = (*range(1000, 749, -25), *range(700, 249, -50))


class Kind(NamedTuple):
    """One variable of the levels."""

    in_file: str
    in_request: str  # its name at the Climate Data Store
    standard_names: tuple[str, ...]


KINDS = {
    "geopotential": Kind("z", "geopotential", ("geopotential", "geopotential_height")),
    "air_temperature": Kind("t", "temperature", ("air_temperature",)),
    "specific_humidity": Kind("q", "specific_humidity", ("specific_humidity",)),
    "relative_humidity": Kind("r", "relative_humidity", ("relative_humidity",)),
}
HUMIDITY_KINDS = ("specific_humidity", "relative_humidity")  # in order of preference


class OnLevel(NamedTuple):
    """A variable on one level."""

    kind: str
    level: int  # hPa

    @property
    def quantity(self) -> str:
        """Its name as a quantity."""
        return f"{self.kind}_{self.level}"


def _all_on_levels() -> dict[str, OnLevel]:
    pairs = [OnLevel(kind, level) for kind in KINDS for level in LEVELS]
    return {pair.quantity: pair for pair in pairs}


ON_LEVELS = _all_on_levels()  # by quantity
