"""The table [output]."""

import re
from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from pipeline.core.definitions.variables import BUDGET, HOURLY, OVERPASS
from pipeline.core.settings.section import Location, Section, listed, one_of
from pipeline.core.store import versions

MEANS = ("daily", "dekadal", "monthly", "climatology")
PRODUCTS = ("hourly", *MEANS, "overpass", "extrapolated", "budget")


def version_name(name: str) -> str:
    if name != versions.BASE and (name == "work" or not re.fullmatch(r"\w[\w.-]*(?<!\.zarr)(?<!\.json)", name)):
        raise ValueError(f"a version names a folder, so {name!r} will not do; use a name such as 'v2'")
    return name


class Output(Section):
    path: Location = "out"
    products: Annotated[list[Annotated[str, one_of("product", PRODUCTS)]], listed, Field(min_length=1)] = Field(
        default=["hourly"]
    )
    variables: Annotated[
        list[Annotated[str, one_of("variable", [*HOURLY | OVERPASS | BUDGET, "quality"])]],
        listed,
        Field(min_length=1),
    ] = Field(default=["dsr", "dlr"])
    version: Annotated[str, AfterValidator(version_name)] | None = None
    day_offset_hours: int = Field(default=0, ge=-12, le=14)
    min_coverage: float | None = Field(default=None, gt=0, le=1)

    @property
    def has_hours(self) -> bool:
        """Whether the hourly product or its means are asked for. Beside the overpass alone, the means are of that."""
        return "hourly" in self.products or ("overpass" not in self.products and bool(set(MEANS) & set(self.products)))

    @model_validator(mode="after")
    def _usable(self) -> Self:
        if set(self.variables) == {"quality"}:
            raise ValueError("variables holds only 'quality', which is always written; add another, such as 'dsr'")
        if "overpass" not in self.products and (
            others := set(self.variables) - {*HOURLY, "quality", *(BUDGET if "budget" in self.products else ())}
        ):
            raise ValueError(f"none of the products has {min(others)!r}; add 'overpass' or 'budget', or drop it")
        if self.has_hours and not HOURLY.keys() & self.variables:
            raise ValueError("variables holds nothing of the hourly product; add one, such as 'dsr'")
        return self
