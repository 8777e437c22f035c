"""Says before a run where the sun is too low for the shortwave to tell of the clouds, and nothing else does."""

import numpy as np
from numpy.typing import NDArray

from kernels.physics import sun
from kernels.physics.cloud_weight import HIGH_SUN_MU
from pipeline.core.base.period import DAY, day_of
from pipeline.engine.layout import ProductLayout
from pipeline.sources.gridded.catalogue import Catalogue
from pipeline.sources.gridded.sky import SKY_ROLES

Days = NDArray[np.int64]
"""The starts of some days, in minutes since 1970."""


def warnings(layout: ProductLayout, forcing: Catalogue) -> list[str]:
    """Return a warning if the clouds of some days rest on a sun that stays under 10 degrees."""
    days = _days_under(layout, HIGH_SUN_MU, _outermost_latitudes(layout))
    if not len(days) or _forcing_tells(forcing):
        return []
    opening = f"{_in_words(days)} the sun stays under 10 degrees in some of the domain"
    if _allows_for_low_sun(layout):
        return [
            f"{opening}, and the forcing has neither longwave nor cloud cover. So the clouds and the longwave are "
            "uncertain there (flagged low_sun), and missing in the polar night. Add either to the forcing."
        ]
    return [
        f"{opening}. This longwave method may then take an overcast sky for clear, which makes the longwave up to "
        '70 W m-2 too low. Set physics.longwave = "highland", in a new version if there are stores.'
    ]


def errors(layout: ProductLayout, forcing: Catalogue) -> list[str]:
    """Return a refusal if the period holds a polar night in which nothing tells of the clouds."""
    config = layout.context.config
    if config.period.allow_gaps or config.methods["night_cloud"] == "forcing":
        return []
    # The clouds are found on the forcing's cells, and a sun that only grazes the horizon shows none.
    days = _days_under(layout, sun.LOWEST_WELL_LIT_MU, _outermost_cells(forcing))
    if _allows_for_low_sun(layout):
        days = _beyond_forcings_clouds(days, forcing)
    if not len(days):
        return []
    remedy = 'Set physics.longwave = "highland" or "forcing", with a forcing that has longwave'
    if _allows_for_low_sun(layout):
        remedy = "Add the longwave or the cloud cover of those days to the forcing"
    return [
        f"{_in_words(days)} the sun does not rise, or only by about a degree, in some of the domain. So there is no "
        f"sunlit value to take cloud fraction from. {remedy}, or set period.allow_gaps = true to get flagged missing "
        "values."
    ]


def _allows_for_low_sun(layout: ProductLayout) -> bool:
    return "sky_longwave" in layout.forcing_roles


def _forcing_tells(forcing: Catalogue) -> bool:
    return any(role in forcing.series for role in SKY_ROLES)


def _days_under(layout: ProductLayout, mu: float, latitudes: tuple[float, float]) -> Days:
    """Return the days whose noon sun stays under some mu at either latitude, if the product needs their clouds."""
    starts = np.arange(layout.span.start, layout.span.stop, DAY)
    if "cloud" not in layout.forcing_roles:
        return starts[:0]
    direction, _ = sun.ephemeris(starts + DAY // 2)
    declination = np.arcsin(direction[:, 2, np.newaxis])
    is_under = (np.cos(np.radians(latitudes) - declination) < mu).any(axis=1)
    return starts[is_under]


def _beyond_forcings_clouds(days: Days, forcing: Catalogue) -> Days:
    """Return those of some days that lie wholly before or after the forcing's longwave and its cloud cover."""
    for role in forcing.series.keys() & {*SKY_ROLES, "cover"}:
        reach = forcing.series[role].reach
        days = days[(days + DAY <= reach.start) | (days >= reach.stop)]
    return days


def _in_words(days: Days) -> str:
    return f"On {len(days):,} of the days, first on {day_of(int(days[0]))},"


def _outermost_cells(forcing: Catalogue) -> tuple[float, float]:
    """Return the least and the greatest latitude [degrees] of the forcing's cells that the product needs."""
    lat, _ = forcing.source_grid.centres(forcing.source_grid.window)
    needed_lat = lat[forcing.needed]
    return float(needed_lat.min()), float(needed_lat.max())


def _outermost_latitudes(layout: ProductLayout) -> tuple[float, float]:
    """Return the southern and the northern edge [degrees] of what is computed."""
    _, south, _, north = layout.context.grid.bounds
    outline = layout.context.mask.outline
    if outline is None:
        return south, north
    _, outline_south, _, outline_north = outline.bounds
    return max(south, outline_south), min(north, outline_north)
