"""Turns what `height_checks` finds into a refusal or a warning that names the file and the remedy."""

import functools
from dataclasses import dataclass

import numpy as np

from kernels.numerics.arrays import FloatArray
from pipeline.core.base.errors import InputError
from pipeline.core.definitions import checks
from pipeline.core.settings.inputs import GriddedInput
from pipeline.engine.layout import ProductLayout
from pipeline.ingest import dem_means, height_checks, reference_air
from pipeline.ingest.dem_means import AveragedDem
from pipeline.ingest.pressure_heights import standard_height
from pipeline.sources.gridded.catalogue import Catalogue
from pipeline.sources.gridded.source_grid import SourceGrid


@dataclass(frozen=True, eq=False)
class HeightCheck:
    """The check of one input's heights. It can be sent to a worker."""

    source: GriddedInput
    source_cells: SourceGrid
    dem: AveragedDem
    by_pressure: FloatArray  # m: the standard atmosphere's heights for the pressure, or NaN
    orography_name: str  # how messages name the variable of the heights; empty if there is none
    pressure_name: str  # the same for the pressure
    consequence: str  # a sentence on the stores that exist, with a space before it, or nothing

    @classmethod
    def of(cls, layout: ProductLayout, forcing: Catalogue, dem: AveragedDem) -> "HeightCheck | None":
        """Read a day of pressure and return the check, or None if it is overruled or there is nothing to check."""
        context = layout.context
        if checks.FORCING_HEIGHTS in context.config.inputs.accept:
            return None
        air = reference_air.first_day(forcing, layout.span.start)
        if air is None and not forcing.elevation:
            return None

        by_pressure = np.full(forcing.source_grid.window.shape, np.nan)
        pressure_name = ""
        if air is not None:
            by_pressure = standard_height(air.pressure)
            pressure_name = str(forcing.series["pressure"].field_near(air.span.start))
        consequence = ""
        if layout.stored.days:
            consequence = (
                f" If the stores in {context.folder} were made with it, their air and longwave are wrong: "
                "write a new version with `tprad reprocess --version NAME`."
            )
        orography_name = str(forcing.elevation[0]) if forcing.elevation else ""
        return cls(forcing.source, forcing.source_grid, dem, by_pressure, orography_name, pressure_name, consequence)

    def warnings(self, heights: FloatArray) -> list[str]:
        """Return a warning if the cells' heights [m] or the pressure are doubtful. Raises InputError if wrong."""
        means = functools.partial(dem_means.over, self.source_cells, self.dem)
        if self.orography_name:
            finding = height_checks.of_orography(heights, self.by_pressure, means)
        else:
            finding = height_checks.of_pressure(self.by_pressure, means())
        if finding is None:
            return []

        if finding.blames_dem:
            subject = f"{self.dem.files}: the DEM does not fit the {self.source.key}'s ground."
            remedy = "Give heights in metres as inputs.dem.path, and no other layer, such as a hillshade."
        elif finding.blames_pressure:
            subject = f"{self.pressure_name} does not fit the height of the ground."
            remedy = f"Give the pressure at the surface, or leave it out of {self.source.setting('path')}."
        else:
            subject = f"{self.orography_name} does not fit as the height of the {self.source.key}'s ground."
            remedy = (
                f"Give the {self.source.key}'s own orography as {self.source.setting('elevation')}, or correct "
                f'its units under {self.source.variables_heading}, as elevation = {{ units = "..." }}.'
            )
        has_two_witnesses = self.orography_name and self.pressure_name
        if not has_two_witnesses:
            remedy += f" Check too that the DEM, {self.dem.files}, holds heights in metres."
        overrule = checks.how_to_overrule(checks.FORCING_HEIGHTS)
        message = f"{subject} {finding.problem} {remedy}{self.consequence} {overrule}"
        if finding.is_certain:
            raise InputError(message)
        return [message]
