"""The table [output], which chooses the products, their variables and their folder."""

import re
from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from kernels.loops.hourly.variables import HOURLY
from pipeline.core.base.spelling import shortened
from pipeline.core.definitions.products import MEANS, PRODUCTS, variable_names
from pipeline.core.settings.section import MAX_FILE_NAME_BYTES, Location, Section, listed, one_of
from pipeline.core.store import versions

FOLDER_NAME = re.compile(r"\w[\w.-]*")
DEFAULT_VARIABLES = ["dsr", "dlr"]


def version_name(name: str) -> str:
    """Return a version's name. Raise ValueError unless it can be a folder beside the stores and their records."""
    if name == versions.BASE:
        return name
    is_taken = name == "work" or name.endswith((".zarr", ".json"))
    if is_taken or len(name.encode()) > MAX_FILE_NAME_BYTES or not FOLDER_NAME.fullmatch(name):
        raise ValueError(f"a version names a folder, so {shortened(name)!r} will not do; use a name such as 'v2'")
    return name


ProductName = Annotated[str, one_of("product", PRODUCTS)]
VariableName = Annotated[str, one_of("variable", [*variable_names(), "quality"])]


class Output(Section):
    """The table [output]: what is stored, and where."""

    path: Location = "out"
    """The folder for the output, or an address such as [`s3://bucket/path`](clusters.md#s3)."""
    products: Annotated[list[ProductName], listed] = Field(default=["hourly"], min_length=1)
    """The products to make. [Outputs](outputs.md) says what each one holds."""
    variables: Annotated[list[VariableName], listed] = Field(default=DEFAULT_VARIABLES, min_length=1)
    """The [variables](variables.md) to store. `quality` is always written."""
    version: Annotated[str, AfterValidator(version_name)] | None = None
    """The name of the version to write, whose stores go to a folder of that name under `path`. By default it is the
    [current one](reprocessing.md#changing-the-science)."""
    day_offset_hours: int = Field(default=0, ge=-12, le=14)
    """The hours by which the day of the [means](products.md#means) is ahead of UTC. With 8, the days are Beijing's."""
    min_coverage: float | None = Field(default=None, gt=0, le=1)
    """The share of its days that a [mean](products.md#means) longer than a day needs in order to have a value. By
    default it is 1, or 0.5 for the means of overpasses."""

    @property
    def has_hours(self) -> bool:
        """Whether hours are computed for the hourly product or its means. The radiation balance is not considered.

        Means that are asked for with the overpasses or the points, and without the hourly product, are of those.
        """
        if "hourly" in self.products:
            return True
        has_means = any(name in MEANS for name in self.products)
        return has_means and "overpass" not in self.products and not self.has_points

    @property
    def has_points(self) -> bool:
        """Whether the points product is asked for."""
        return "points" in self.products

    @property
    def has_grid(self) -> bool:
        """Whether any of the products is on the grid."""
        return not self.has_points or any(name not in ("points", *MEANS) for name in self.products)

    @property
    def warnings(self) -> list[str]:
        """A warning if hourly variables other than the default ones are asked for, and no product stores them."""
        unstored = set(self.variables) - {"quality", *DEFAULT_VARIABLES}
        for name in self.products:
            if self.has_hours or name not in MEANS:
                unstored -= set(PRODUCTS[name].variables)
        if not unstored:
            return []
        return [f"None of the products stores {', '.join(sorted(unstored))}. Add 'hourly' to output.products for that."]

    def mean_scales(self, of_hours: bool) -> list[str]:
        """Return the means that a run makes of the hours or of the overpasses, with those that they rest on."""
        scales = {name for name in self.products if name in MEANS}
        if scales & {"annual", "climatology"}:
            scales.add("monthly")
        if scales and of_hours:
            scales.add("daily")
        return [scale for scale in MEANS if scale in scales]

    @model_validator(mode="after")
    def _variables_fit_the_products(self) -> Self:
        asked = set(self.variables) - {"quality"}
        if not asked:
            raise ValueError("variables holds only 'quality', which is always written; add another, such as 'dsr'")

        # The default variables are hourly ones, so every product lets those pass.
        homeless = asked - set(HOURLY)
        for name in self.products:
            homeless -= set(PRODUCTS[name].variables)
        if homeless:
            variable = min(homeless)
            homes = [repr(name) for name, kind in PRODUCTS.items() if variable in kind.variables]
            raise ValueError(f"none of the products has {variable!r}; add {' or '.join(homes)}, or drop it")

        if (self.has_hours or self.has_points) and asked.isdisjoint(HOURLY):
            raise ValueError("variables holds nothing of the hourly product; add one, such as 'dsr'")
        return self
