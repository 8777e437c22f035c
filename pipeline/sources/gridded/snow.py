"""ERA5's snow cover, which its files do not hold, from the snow's mass and density."""

import numpy as np

from pipeline.core.base.period import Span
from pipeline.core.definitions import budget_coefficients
from pipeline.core.definitions.formats import FORMATS
from pipeline.core.provenance.manifest import Manifest
from pipeline.core.settings import Config
from pipeline.sources.gridded import listing
from pipeline.sources.gridded.header import Field
from pipeline.sources.gridded.quantity_record import MAX_STEP, QuantityRecord, assemble

FULL_COVER_DEPTH = 0.1  # m
INGREDIENTS = {"snow_water", "snow_density"}
FORMULAS_WITHOUT_SNOW = ("lhasa", "xigaze")


def cover(mass: np.ndarray, density: np.ndarray) -> np.ndarray:
    """Return the share of a cell that snow covers, from its mass [kg m-2] and its density [kg m-3].

    The formula is the one for ERA5 in ECMWF's note "Snow cover in ERA data".
    """
    depth = mass / density
    return np.minimum(depth / FULL_COVER_DEPTH, 1)


def is_needed(config: Config) -> bool:
    """Tell whether the budget takes its albedo from a formula that may have a term for snow."""
    if "budget" not in config.output.products or config.inputs.albedo:
        return False
    formula = config.budget.formula
    if config.budget.coefficients:
        formula, _ = budget_coefficients.load(config.locate(config.budget.coefficients))
    return formula not in FORMULAS_WITHOUT_SNOW


def is_derived(config: Config) -> bool:
    """Tell whether the snow cover is needed, and is to come from the snow's mass and density."""
    forcing = config.forcing
    if "snow_cover" in forcing.variables:
        return False
    return INGREDIENTS.issubset(FORMATS[forcing.format].names) and is_needed(config)


def mass_and_density(
    config: Config, span: Span, manifest: Manifest | None
) -> tuple[list[Field], QuantityRecord | None]:
    """Return the fields of the snow's mass and the series of its density, or nothing if they do not pair.

    The cover is not linear in either, so they must be samples of the same times, and not daily or monthly means.
    """
    _, found = listing.fields(config, INGREDIENTS, span, manifest)
    mass_fields = found["snow_water"]
    density_fields = found["snow_density"]
    if not _is_sampled_within_days(mass_fields) or not _is_sampled_within_days(density_fields):
        return [], None
    mass = assemble(mass_fields, config.forcing)
    density = assemble(density_fields, config.forcing)
    same_spacing = mass.step == density.step and mass.length == density.length
    if not same_spacing or (mass.first - density.first) % mass.step:
        return [], None
    return mass_fields, density


def _is_sampled_within_days(fields: list[Field]) -> bool:
    if not fields:
        return False
    stamps = np.unique(np.concatenate([field.stamps for field in fields]))
    return bool((np.diff(stamps) <= MAX_STEP).any())
