"""The attributes of a release's files, which follow CF and the Attribute Convention for Data Discovery (ACDD)."""

import json
from importlib import metadata
from typing import Any

import numpy as np

from pipeline.core.base.period import HOUR, label
from pipeline.core.provenance.names import with_texts_changed, without_folders
from pipeline.core.settings.dataset import DatasetTable
from pipeline.core.store import description
from pipeline.delivery.stored import StoredProduct

# The files keep the rules of both versions of CF, and a checker looks for the one that it tests.
CONVENTIONS = "CF-1.10, CF-1.11, ACDD-1.3"
KEYWORDS = "surface radiation, solar radiation, longwave radiation, topography, mountains"

_SUN_CLEARS = ("solar_elevation_angle", "The sun's elevation at which it clears this horizon.")
# ACDD asks for a standard name on every variable. For those that have none in a store, this gives the nearest one of
# CF, with a comment wherever the variable is narrower than that name.
_NEAREST_NAMES = {
    "dsr_direct": ("surface_direct_downwelling_shortwave_flux_in_air", "On the slope, not on level ground."),
    "dsr_diffuse": ("surface_diffuse_downwelling_shortwave_flux_in_air", "Only the sky's part, on the slope."),
    "dsr_reflected": ("surface_diffuse_downwelling_shortwave_flux_in_air", "Only the part that the terrain reflects."),
    "cloud_fraction": ("cloud_area_fraction", "An effective fraction for the longwave, not an observed cloud cover."),
    "cloud_phase": ("thermodynamic_phase_of_cloud_water_particles_at_cloud_top", ""),
    "cloud_radius": ("effective_radius_of_cloud_condensed_water_particles_at_cloud_top", ""),
    "aod": ("atmosphere_optical_thickness_due_to_ambient_aerosol_particles", ""),
    "ozone": ("atmosphere_mole_content_of_ozone", ""),
    "observation_time": ("time", ""),
    "samples": ("number_of_observations", ""),
    "slope": ("ground_slope_angle", ""),
    "aspect": ("ground_slope_direction", ""),
    "horizon": _SUN_CLEARS,
    "lowest_horizon": _SUN_CLEARS,
    "highest_horizon": _SUN_CLEARS,
}
_CLOUD_PHASES = {"flag_values": [1, 2, 3, 4], "flag_meanings": "clear_sky liquid ice unknown"}
_NAMES_OF_QUALITY = ("status_flag", "quality_flag", "number_of_observations", "standard_error")


def of_file(product: StoredProduct, steps: slice, dataset: DatasetTable) -> dict[str, Any]:
    """Return a file's global attributes. They hold no date of writing, so one store always gives the same bytes."""
    product_title = description.product_title(product.attrs)
    source = product.attrs["source"]
    attrs = {
        "Conventions": CONVENTIONS,
        "title": product_title,
        "summary": f"{product_title}, computed by {source}. The release's README.md gives the inputs and the methods.",
        **dataset.attributes,
        "product": product.name,
        description.PRODUCT_TITLE: product_title,
        "keywords": KEYWORDS,
        "source": source,
        "history": f"tprad release (tprad {metadata.version('tprad')}) from {product.store.path.name}",
        "tprad_settings": json.dumps(public_settings(product)),
        **_extent(product),
        **_time_coverage(product, steps),
    }
    if dataset.doi:
        attrs |= {"id": dataset.doi, "naming_authority": "org.doi"}
    if "featureType" in product.attrs:
        attrs["featureType"] = product.attrs["featureType"]
    return attrs


def public_settings(product: StoredProduct) -> dict[str, Any]:
    """Return the settings that shape a store's values, without the folders of any path among them."""
    return with_texts_changed(product.attrs["tprad_settings"], without_folders)


def _extent(product: StoredProduct) -> dict[str, float]:
    extent = {}
    for axis in ("lat", "lon"):
        degrees = product.coordinates[axis].values
        extent[f"geospatial_{axis}_min"] = float(np.nanmin(degrees))
        extent[f"geospatial_{axis}_max"] = float(np.nanmax(degrees))
    return extent


def _time_coverage(product: StoredProduct, steps: slice) -> dict[str, str]:
    """Return the times of the first and the last step, or a climatology's days. The terrain has neither."""
    names = ("time_coverage_start", "time_coverage_end")
    if "time" not in product.coordinates:
        return {name: product.attrs[name] for name in names if name in product.attrs}
    hours = product.coordinates["time"].values[steps]
    texts = [label(HOUR * int(hour)).replace(" ", "T") + ":00Z" for hour in (hours[0], hours[-1])]
    return dict(zip(names, texts, strict=True))


def of_coordinate(product: StoredProduct, name: str) -> dict[str, Any]:
    """Return a coordinate's attributes."""
    if name == "time_bounds":
        return {}  # bounds take the units of their coordinate
    attrs = _with_standard_name(name, product.coordinates[name].attrs)
    attrs.pop("_FillValue", None)
    if name == "spatial_ref":
        attrs["long_name"] = "coordinate reference system"
    if name == "name" and "time" not in product.coordinates:
        attrs.pop("cf_role", None)
    return attrs


def of_variables(product: StoredProduct) -> dict[str, dict[str, Any]]:
    """Return the attributes of each variable. `_FillValue` and `flag_masks` are still to be given the file's type.

    CF has no name at all for some, such as the sky view. Those become auxiliary coordinates of the variables with the
    same axes, as the sky view is in a store of points.
    """
    by_variable = {name: _of_variable(product, name) for name in product.variables}
    unnamed = [name for name, attrs in by_variable.items() if not _is_identified(attrs)]
    for name, attrs in by_variable.items():
        if name in unnamed:
            continue
        dims = product.variables[name].dims
        coordinates = attrs.pop("coordinates", "").split()
        coordinates += [other for other in unnamed if product.variables[other].dims == dims]
        if coordinates:
            attrs["coordinates"] = " ".join(coordinates)
    return by_variable


def _is_identified(attrs: dict[str, Any]) -> bool:
    return "standard_name" in attrs or "flag_meanings" in attrs


def _of_variable(product: StoredProduct, name: str) -> dict[str, Any]:
    variable = product.variables[name]
    attrs = _with_standard_name(name, variable.attrs)
    is_of_quality = "flag_meanings" in attrs or attrs.get("standard_name", "").endswith(_NAMES_OF_QUALITY)
    attrs["coverage_content_type"] = "qualityInformation" if is_of_quality else "modelResult"
    if name == "cloud_phase":  # to CF these are classes, which have neither a unit nor a scale
        del attrs["units"], attrs["scale_factor"]
        attrs |= _CLOUD_PHASES | {"coverage_content_type": "thematicClassification"}
    if attrs.get("units") == "K":
        attrs["units_metadata"] = "temperature: on_scale"
    if "time" not in variable.dims and "cell_methods" in attrs:
        attrs["comment"] = f"{attrs.get('comment', '')} Averaged as: {attrs.pop('cell_methods')}.".strip()
    return attrs


def _with_standard_name(name: str, stored: dict[Any, Any]) -> dict[str, Any]:
    attrs = dict(stored)
    if name in _NEAREST_NAMES and "standard_name" not in attrs:
        attrs["standard_name"], comment = _NEAREST_NAMES[name]
        if comment:
            attrs.setdefault("comment", comment)
    if attrs.get("standard_name") == "time":
        attrs["units_metadata"] = "leap_seconds: none"
    return attrs
