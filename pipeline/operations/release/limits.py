"""What a release's description says of the limits of its values, and of its common flags."""

from pipeline.delivery.stored import StoredProduct

_OF_EVERY_RELEASE = (
    "The values are modelled, not measured. A release checks that they are whole and up to date, and does not compare "
    "them with stations.",
    "Shadows and slopes are those that the DEM resolves. A station may see another horizon than its cell does.",
)
# Each of these holds if a release has the variable, or one whose name begins with it.
_BY_VARIABLE = {
    "dsr": (
        "Clouds are as coarse as their source. Correcting for terrain does not remove a reanalysis's errors of cloud, "
        "which dominate the error of the shortwave at stations.",
        "In the products with terrain, `dsr` is per unit area of the slope. For means over an area and for models use "
        "`dsr_map`, and for a levelled sensor `dsr_level`, where the release has them.",
    ),
    "dlr": (
        "At night the sun shows no clouds. The longwave then rests on the forcing's own longwave and cloud cover, with "
        "a part of their bias, or else on cloud that is interpolated between the days on either side.",
        "The air is brought down from the coarse weather by height alone, so it lacks the cold pools of valleys.",
    ),
    "sunshine_duration": ("An hour of broken cloud may count as wholly sunny, so the sunshine comes out too long.",),
    "observation_time": (
        "The overpasses are instants, and so are their means: neither is a mean over the day. Their cloud coefficients "
        "are fitted to a model of radiative transfer, and have had only a rough check against measurements.",
    ),
    "samples": ("The extrapolated days assume that the sky stays as clear as it was at their instants.",),
    "net_surface": ("The radiation balance comes from regressions on monthly weather, and ignores slope and shade.",),
    "wind_speed": ("The wind is the forcing's own, and is not corrected for terrain.",),
    "precipitation": ("The precipitation is the forcing's own, and is not corrected for terrain.",),
}

FLAG_MEANINGS = {
    "missing": "a variable has no value",
    "dem_void": "the DEM has no height",
    "horizon_truncated": "the search for the horizon met the DEM's edge",
    "default_temperature": "a default or a neighbouring cell stood in for the temperature",
    "default_humidity": "a default or a neighbouring cell stood in for the humidity",
    "default_pressure": "a default or a neighbouring cell stood in for the pressure",
    "default_aerosol": "a default stood in for the aerosol",
    "default_ozone": "a default stood in for the ozone",
    "default_albedo": "a default stood in for the albedo, and is far too low over snow",
    "cloud_interpolated": "the cloud comes from other hours, cells or variables, as it does every night",
    "low_sun": "the sun was too low to show the clouds or the beam's share",
    "time_interpolated": "the forcing's step is longer than an hour",
    "end_held": "the hour lies one step beyond the forcing's record",
    "out_of_range": "a value is outside the range of its model",
    "optics_filled": "aerosol, ozone or albedo comes from another day or place",
    "incomplete": "some of the hours, days or months of a mean were lacking",
    "not_observed": "the satellite did not see the cell",
}


def of(products: list[StoredProduct]) -> list[str]:
    """Return the limits that concern some products, as sentences in Markdown."""
    names = {name for product in products for name in product.variables}
    sentences = list(_OF_EVERY_RELEASE)
    for beginning, limits in _BY_VARIABLE.items():
        if any(name.startswith(beginning) for name in names):
            sentences += limits
    return sentences
