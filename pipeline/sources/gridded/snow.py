"""Derives ERA5's snow cover, which its files do not hold, from the snow's mass and density."""

import numpy as np
from numpy.typing import NDArray

from pipeline.core.base.period import Span
from pipeline.core.definitions import budget_coefficients
from pipeline.core.provenance.manifest import Manifest
from pipeline.core.settings import Config
from pipeline.core.settings.inputs import GriddedInput
from pipeline.sources.gridded.header import Field, distinct_stamps
from pipeline.sources.gridded.listing import list_fields
from pipeline.sources.gridded.quantity_record import MAX_STEP, QuantityRecord, assemble

FULL_COVER_DEPTH = 0.1  # m
INGREDIENTS = {"snow_water", "snow_density"}
FORMULAS_WITHOUT_SNOW = ("lhasa", "xigaze")  # the budget's formulas whose albedo has no term for snow


def cover(mass: NDArray[np.float32], density: NDArray[np.float32]) -> NDArray[np.float32]:
    """Return the share of a cell that snow covers [0-1].

    cover = min(1, depth / 0.1 m), the formula for ERA5 in ECMWF's note "Snow cover in ERA data".

    mass : the water equivalent of the snow on the ground [kg m-2], not negative
    density : the snow's density [kg m-3], above zero
    """
    depth = mass / density
    return np.minimum(depth / FULL_COVER_DEPTH, 1)


def is_needed(config: Config) -> bool:
    """Say whether the budget takes its albedo from a formula that may have a term for snow."""
    if "budget" not in config.output.products or config.inputs.albedo:
        return False
    formula = config.budget.formula
    if config.budget.coefficients:
        path = config.locate(config.budget.coefficients)
        formula, _ = budget_coefficients.load(path)
    return formula not in FORMULAS_WITHOUT_SNOW


def is_derived(config: Config, source: GriddedInput | None = None) -> bool:
    """Say whether snow cover is needed, and is to come from the mass and density in an input.

    The input is by default the forcing.
    """
    if source is None:
        source = GriddedInput.of(config.forcing)
    if "snow_cover" in source.table.variables:
        return False
    return INGREDIENTS.issubset(source.format.names) and is_needed(config)


def mass_and_density(
    config: Config, source: GriddedInput, span: Span, manifest: Manifest | None
) -> tuple[list[Field], QuantityRecord | None]:
    """Return the fields of the snow's mass and the record of its density, or nothing if they do not pair.

    The cover is not linear in either, so they must be samples of the same times, and not daily or
    monthly means.
    """
    listing = list_fields(config, source, INGREDIENTS, span, manifest)
    mass_fields = listing.fields["snow_water"]
    density_fields = listing.fields["snow_density"]
    if not _is_sampled_within_days(mass_fields) or not _is_sampled_within_days(density_fields):
        return [], None

    mass = assemble(mass_fields, source)
    density = assemble(density_fields, source)
    same_spacing = mass.step == density.step and mass.length == density.length
    same_phase = (mass.first - density.first) % mass.step == 0
    if not same_spacing or not same_phase:
        return [], None
    return mass_fields, density


def _is_sampled_within_days(fields: list[Field]) -> bool:
    """Say whether any two stamps of the fields are at most MAX_STEP apart."""
    if not fields:
        return False
    spacings = np.diff(distinct_stamps(fields))
    return bool((spacings <= MAX_STEP).any())
