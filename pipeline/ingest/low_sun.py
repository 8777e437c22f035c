"""Says before a run where the sun is too low for the shortwave to tell of the clouds, and nothing else does."""

import numpy as np

from kernels.physics import sun
from kernels.physics.cloud_weight import HIGH_SUN_MU
from pipeline.core.base.period import DAY, day_of
from pipeline.engine.layout import ProductLayout
from pipeline.sources.gridded.catalogue import Catalogue
from pipeline.sources.gridded.sky import SKY_ROLES


def warnings(layout: ProductLayout, forcing: Catalogue) -> list[str]:
    """Return a warning if the clouds of some days rest on a sun that stays under 10 degrees."""
    days = _days_under(layout, HIGH_SUN_MU)
    if not days or _forcing_tells(forcing):
        return []
    opening = f"{days} the sun stays under 10 degrees in some of the domain"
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
    if _allows_for_low_sun(layout) and forcing.series.keys() & {*SKY_ROLES, "cover"}:
        return []
    days = _days_under(layout, 0.0)
    if not days:
        return []
    remedy = 'Set physics.longwave = "highland" or "forcing", with a forcing that has longwave'
    if _allows_for_low_sun(layout):
        remedy = "Add the longwave or the cloud cover to the forcing"
    return [
        f"{days} the sun does not rise in some of the domain, so there is no sunlit value to take cloud fraction "
        f"from. {remedy}, or set period.allow_gaps = true to get flagged missing values."
    ]


def _allows_for_low_sun(layout: ProductLayout) -> bool:
    return "sky_longwave" in layout.forcing_roles


def _forcing_tells(forcing: Catalogue) -> bool:
    return any(role in forcing.series for role in SKY_ROLES)


def _days_under(layout: ProductLayout, mu: float) -> str:
    """Return words on the days whose noon sun stays under some mu at an edge of the domain, or "" if none matters."""
    if "cloud" not in layout.forcing_roles:
        return ""
    starts = np.arange(layout.span.start, layout.span.stop, DAY)
    direction, _ = sun.ephemeris(starts + DAY // 2)
    declination = np.arcsin(direction[:, 2, np.newaxis])
    is_under = (np.cos(np.radians(_outermost_latitudes(layout)) - declination) < mu).any(axis=1)
    if not is_under.any():
        return ""
    return f"On {is_under.sum():,} of the days, first on {day_of(int(starts[is_under][0]))},"


def _outermost_latitudes(layout: ProductLayout) -> tuple[float, float]:
    """Return the southern and the northern edge [degrees] of what is computed."""
    _, south, _, north = layout.context.grid.bounds
    outline = layout.context.mask.outline
    if outline is None:
        return south, north
    _, outline_south, _, outline_north = outline.bounds
    return max(south, outline_south), min(north, outline_north)
