"""budget.zarr: the monthly radiation balance of Zhao and Chen (2000)."""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from kernels.loops import flags
from kernels.loops.flags import Budget as Bits
from kernels.physics import budget
from kernels.physics.budget import ALBEDO_RANGE, FORMULAS, Coefficients, Month
from pipeline.core.base.grid import Grid, Window
from pipeline.core.base.period import Span
from pipeline.core.definitions import budget_coefficients, budget_limits
from pipeline.core.definitions.variables import BUDGET
from pipeline.core.store import template
from pipeline.core.store.store import Store
from pipeline.core.store.template import Array
from pipeline.engine.context import RunContext
from pipeline.engine.layout import ProductLayout, ProductRequest
from pipeline.engine.product import ProductStage, counts
from pipeline.engine.stage import UnitOutput
from pipeline.means.monthly_weather import FIELDS, RADIATED, ClimaticPressure, MonthlyWeather
from pipeline.radiation import hourly
from pipeline.radiation.common import CommonStages
from pipeline.sources.gridded import catalogue

# What to compute by the hour, from the fullest forcing to the barest.
TIERS = (RADIATED, ("dsr_flat", "cloud_fraction", "air_temperature", "pressure"), RADIATED[3:], ("dsr_flat",))
DEPENDENTS = {
    "shortwave": "dsr and net_surface",
    "humidity": "all but dsr",
    "temperature": "all but dsr",
    "precipitation": "planetary_albedo, olr, net_toa, and the albedo formulas with net_surface",
    "pressure": "the albedo formulas, and net_surface with them,",
    "snow_cover": "the albedo formulas of Nagqu and Nyingchi, and net_surface with them,",
}


class Budget(ProductStage):
    title, interval, counted = "Monthly radiation balance", "month", "cell-months"
    bytes_per_cell_day, spans_all_time = 0.7, True
    _formula: str | None
    _coefficients: Coefficients | None

    def __init__(self, context: RunContext, shared: CommonStages) -> None:
        chosen = context.config.budget
        file = context.config.locate(chosen.coefficients) if chosen.coefficients else None
        self._formula, self._coefficients = budget_coefficients.load(file) if file else (chosen.formula, None)
        settings = hourly.settings(context) | {
            "budget": budget_coefficients.describe(self._formula, self._coefficients)
        }
        request = hourly.request(context, "budget", list(BUDGET))._replace(
            table=BUDGET, scale="monthly", settings=settings, whole=True
        )
        layout, radiated = _fullest(context, request)
        self._weather = MonthlyWeather(layout, shared, radiated)
        self._pressure = ClimaticPressure(self._weather)
        super().__init__(layout, request.stores[0], shared.optics, self._weather, self._pressure)

    def arrays(self, dims: tuple[str, ...]) -> dict[str, Array]:
        arrays = {name: template.variable_array(own, dims, cell_methods="time: mean") for name, own in BUDGET.items()}
        return arrays | {"quality": template.quality_array(dims, flags.named(Bits) | {"incomplete": flags.INCOMPLETE})}

    def input_warnings(self) -> list[str]:
        config, layout = self.context.config, self.layout
        have = {*self._weather.extras, *(layout.forcing.series if layout.forcing else ())}
        have |= {"shortwave"} if "modelled" in layout.needs else set()
        have |= {"pressure", "snow_cover"} if config.inputs.albedo else set()
        have |= {"snow_cover"} if self._formula in ("lhasa", "xigaze") else set()
        lacking = [
            f"budget: the forcing has no {name.replace('_', ' ')}, so {what} are missing."
            for name, what in DEPENDENTS.items()
            if name not in have
        ]
        partial = [block for block in self.blocks if block != self._weather.month(block)]
        return (
            super().input_warnings()
            + lacking
            + self._unphysical_fits()
            + [f"budget: the period holds only a part of {len(partial)} month(s), which are missing."] * bool(partial)
        )

    def _unphysical_fits(self) -> list[str]:
        if not (self._formula and self._coefficients):
            return []
        return [
            f"{self.context.config.budget.coefficients}: the regression of {name} holds only where it was fitted, "
            "since "
            f"{fault}. Fit it again with `tprad station budget --refit`, and make a new version with `tprad reprocess`."
            for name, fault in budget_limits.faults(self._formula, self._coefficients).items()
        ]

    def coefficient_files(self) -> list[str | None]:
        return [*super().coefficient_files(), self.context.config.budget.coefficients]

    def work(self, block: Span, tile: Window) -> Callable[[], UnitOutput]:
        satellite = bool(self.context.config.inputs.albedo)
        recipe = BudgetInputs(
            self.context.grid, self._weather.store, self._pressure.store, self._formula, self._coefficients, satellite
        )
        return functools.partial(_balance, recipe, self.place(block), self._weather.month(block), tile)


def _needs(context: RunContext, tier: tuple[str, ...], variables: list[str]) -> set[str]:
    return catalogue.needs(context.config, list(tier))


def _fullest(context: RunContext, request: ProductRequest) -> tuple[ProductLayout, list[str]]:
    refusals = []
    for tier in TIERS:
        try:
            return ProductLayout(context, request._replace(needs=functools.partial(_needs, context, tier))), list(tier)
        except catalogue.AbsentError as error:
            refusals.append(error)
    raise refusals[0]


@dataclass(frozen=True)
class BudgetInputs:
    grid: Grid
    weather: Store
    pressure: Store
    formula: str | None  # None for the nearest
    coefficients: Coefficients | None
    satellite_albedo: bool


def _balance(recipe: BudgetInputs, index: slice, span: Span, tile: Window) -> UnitOutput:
    means = dict(zip(FIELDS, recipe.weather.read("means", index, *tile.slices)[:, 0].astype(float), strict=True))
    status, lat = recipe.weather.read("quality", index, *tile.slices)[0], recipe.grid.lat(tile)[:, None]
    no_cover, no_skin = np.isnan(means["cloud_cover"]), np.isnan(means["skin_excess"])
    month = Month(
        means["pressure"] / recipe.pressure.read("mean", *tile.slices),
        means["air_temperature"],
        means["relative_humidity"],
        means["precipitation"],
        np.where(no_cover, means["cloud_fraction"], means["cloud_cover"]),
        means["snow_cover"],
    )
    albedo = means["albedo"]
    if not recipe.satellite_albedo:
        own = (
            list(FORMULAS).index(recipe.formula)
            if recipe.formula
            else budget.nearest_formula(lat, recipe.grid.lon(tile))
        )
        each = [
            budget.albedo(month, name, (recipe.coefficients or budget.published(name))["albedo"])
            if np.any(own == n)
            else 0
            for n, name in enumerate(FORMULAS)
        ]
        albedo = np.choose(own, each)
    bounded = albedo if recipe.satellite_albedo else np.clip(albedo, *ALBEDO_RANGE)
    skin, above = month.temperature + np.nan_to_num(means["skin_excess"]), budget.top_of_atmosphere(lat, *span)
    values = budget.balance(
        month,
        bounded,
        means["dsr_flat"],
        means["dlr_flat"],
        skin,
        above,
        recipe.coefficients or budget.published("lhasa"),
    )
    marks = {
        Bits.SKIN_FROM_AIR: no_skin,
        Bits.CLOUD_FROM_SHORTWAVE: no_cover,
        flags.OUT_OF_RANGE: np.abs(bounded - albedo) > 0,
        flags.MISSING: np.isnan(sum(values.values())),
    }
    for bit, cells in marks.items():
        status |= np.uint32(bit) * (cells & (status & flags.NOT_COMPUTED == 0))
    inside = np.where(status & (flags.NOT_COMPUTED | flags.DEM_VOID), np.nan, 1)
    out = {name: (inside * layer).astype(np.float32)[None] for name, layer in values.items()}
    return out | {"quality": status[None]}, counts(status[None])
