"""budget.zarr: the monthly radiation balance of Zhao and Chen (2000), at the ground and above the atmosphere.

It applies the paper's regressions to the monthly means of `monthly_weather`. A "formula" is here the regression
of the ground's albedo, of which the paper has one for each of four stations.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from kernels.loops import flags
from kernels.loops.flags import FlagSet
from kernels.physics import budget
from kernels.physics.budget import ALBEDO_RANGE, FORMULAS, Coefficients, Month
from pipeline.core.base.grid import Grid, Window
from pipeline.core.base.period import Span
from pipeline.core.definitions import budget_coefficients, budget_limits
from pipeline.core.definitions.variables import BUDGET
from pipeline.core.settings import Config
from pipeline.core.store import template
from pipeline.core.store.store import Store
from pipeline.core.store.template import Array
from pipeline.engine import survey
from pipeline.engine.context import RunContext
from pipeline.engine.layout import ProductLayout, ProductRequest
from pipeline.engine.product import ProductStage, counts
from pipeline.engine.stage import Layers, UnitOutput
from pipeline.means.monthly_weather import FIELDS, RADIATED, ClimaticPressure, MonthlyWeather
from pipeline.radiation import hourly
from pipeline.radiation.product_set import ProductSet
from pipeline.sources.gridded import catalogue

# The hourly variables to compute. The first of these sets that the forcing suffices for is taken.
VARIABLE_SETS = (
    RADIATED,
    ("dsr_flat", "cloud_fraction", "air_temperature", "pressure"),
    ("air_temperature", "relative_humidity", "pressure"),
    ("dsr_flat",),
)

# What is missing if the forcing lacks something, in the words of a warning.
DEPENDENTS = {
    "shortwave": "dsr and net_surface",
    "humidity": "all but dsr",
    "temperature": "all but dsr",
    "precipitation": "planetary_albedo, olr, net_toa, and the albedo formulas with net_surface",
    "pressure": "the albedo formulas, and net_surface with them,",
    "snow_cover": "the albedo formulas of Nagqu and Nyingchi, and net_surface with them,",
}
FORMULAS_WITHOUT_SNOW = ("lhasa", "xigaze")  # these albedo formulas take no snow cover


def stages(products: ProductSet) -> list[ProductStage]:
    """Return the stage of the radiation balance."""
    return [Budget(products)]


class Budget(ProductStage):
    """The stage that stores the balance of each month, as far as the forcing has what its regressions take."""

    title = "Monthly radiation balance"
    interval = "month"
    counted = "cell-months"
    bytes_per_cell_day = 0.7
    spans_all_time = True

    def __init__(self, products: ProductSet) -> None:
        context = products.context
        config = context.config
        self._formula = config.budget.formula
        self._coefficients: Coefficients | None = None
        if config.budget.coefficients:
            file = config.locate(config.budget.coefficients)
            self._formula, self._coefficients = budget_coefficients.load(file)

        settings = hourly.settings(context)
        settings["budget"] = budget_coefficients.describe(self._formula, self._coefficients)
        store = context.store("budget")
        request = ProductRequest("budget", [store], BUDGET, list(BUDGET), "monthly", settings, whole=True)
        layout, radiated = _fullest_layout(context, request)
        self._weather = MonthlyWeather(layout, products, radiated)
        self._pressure = ClimaticPressure(self._weather)
        super().__init__(layout, store, products.optics, self._weather, self._pressure)

    @property
    def extra_flags(self) -> tuple[FlagSet, ...]:
        return self._weather.extra_flags

    def arrays(self, dims: tuple[str, ...]) -> dict[str, Array]:
        arrays = {}
        for name, variable in BUDGET.items():
            arrays[name] = template.variable_array(variable, dims, cell_methods="time: mean")
        arrays["quality"] = template.flag_array(flags.QUALITY | flags.OF_BUDGET | flags.OF_MEANS, dims)
        return arrays | self.extra_flag_arrays(dims)

    def input_warnings(self) -> list[str]:
        warnings = super().input_warnings()
        provided = self._provided()
        for name, dependents in DEPENDENTS.items():
            if name not in provided:
                quantity = name.replace("_", " ")
                warnings.append(f"budget: the forcing has no {quantity}, so {dependents} are missing.")
        warnings += self._unphysical_fits()

        partial = [block for block in self.blocks if not self._weather.is_whole_month(block)]
        if partial:
            warnings.append(f"budget: the period holds only a part of {len(partial)} month(s), which are missing.")
        return warnings

    def _provided(self) -> set[str]:
        """Return the keys of DEPENDENTS that the inputs have, or that this configuration does not need."""
        provided = set(self._weather.quantities)
        if self.layout.forcing:
            provided.update(self.layout.forcing.series)
        if "modelled" in self.layout.forcing_roles:
            provided.add("shortwave")
        if self.context.config.inputs.albedo:
            provided.update(["pressure", "snow_cover"])
        if self._formula in FORMULAS_WITHOUT_SNOW:
            provided.add("snow_cover")
        return provided

    def _unphysical_fits(self) -> list[str]:
        """Return a warning for each of the user's fitted regressions that fails away from its station."""
        if not (self._formula and self._coefficients):
            return []
        file = self.context.config.budget.coefficients
        warnings = []
        for name, fault in budget_limits.faults(self._formula, self._coefficients).items():
            warnings.append(
                f"{file}: the regression of {name} holds only where it was fitted, since {fault}. "
                "Fit it again with `tprad station budget --refit`, and make a new version with `tprad reprocess`."
            )
        return warnings

    def coefficient_files(self) -> list[str]:
        files = super().coefficient_files()
        if self.context.config.budget.coefficients:
            files.append(self.context.config.budget.coefficients)
        return files

    def work(self, block: Span, tile: Window) -> Callable[[], UnitOutput]:
        inputs = BudgetInputs(
            grid=self.context.grid,
            weather=self._weather.store,
            pressure=self._pressure.store,
            formula=self._formula,
            coefficients=self._coefficients,
            satellite_albedo=bool(self.context.config.inputs.albedo),
            extra_flags=[flag_set.array_name for flag_set in self.extra_flags],
        )
        return functools.partial(_balance, inputs, self.place(block), self._weather.month(block), tile)


def _fullest_layout(context: RunContext, request: ProductRequest) -> tuple[ProductLayout, list[str]]:
    """Return the layout for the first of VARIABLE_SETS that the forcing suffices for, and that set."""
    refusals = []
    for radiated in VARIABLE_SETS:
        roles_for = functools.partial(_needs_of, context.config, list(radiated))
        try:
            layout = survey.lay_out(context, request._replace(roles_for=roles_for))
        except catalogue.AbsentError as error:
            refusals.append(error)
        else:
            return layout, list(radiated)
    raise refusals[0]


def _needs_of(config: Config, radiated: list[str], stored_variables: list[str]) -> set[str]:
    """Return the roles that the hourly variables in `radiated` need. The balance's own variables play no part."""
    return catalogue.needed_roles(config, radiated)


@dataclass(frozen=True)
class BudgetInputs:
    """What a unit takes to its worker."""

    grid: Grid
    weather: Store
    pressure: Store
    formula: str | None  # the albedo formula; None for that of the nearest of the paper's stations
    coefficients: Coefficients | None  # None for the published ones
    satellite_albedo: bool  # whether maps of albedo take the place of the formula
    extra_flags: list[str]  # the weather's arrays of flags beside `quality`


def _balance(inputs: BudgetInputs, step: slice, span: Span, tile: Window) -> UnitOutput:
    """Return the balance of the month `span`, which is one `step` of the weather's store."""
    fields = inputs.weather.read("means", step, *tile.slices)[:, 0].astype(float)
    means = dict(zip(FIELDS, fields, strict=True))
    # "cloud_cover" is the forcing's own. Where it has none, "cloud_fraction", which comes from the shortwave, serves.
    lacks_cloud_cover = np.isnan(means["cloud_cover"])
    month = Month(
        means["pressure"] / inputs.pressure.read("mean", *tile.slices),
        means["air_temperature"],
        means["relative_humidity"],
        means["precipitation"],
        np.where(lacks_cloud_cover, means["cloud_fraction"], means["cloud_cover"]),
        means["snow_cover"],
    )

    if inputs.satellite_albedo:
        albedo = unbounded_albedo = means["albedo"]
    else:
        unbounded_albedo = _albedo_by_formula(inputs, month, tile)
        albedo = np.clip(unbounded_albedo, *ALBEDO_RANGE)
    skin_temperature = month.temperature + np.nan_to_num(means["skin_excess"])
    lat = inputs.grid.lat(tile)[:, np.newaxis]
    above_atmosphere = budget.top_of_atmosphere(lat, span.start, span.stop)
    # The balance reads only the regressions of planetary_albedo and olr. All four stations share those, so any will do.
    coefficients = inputs.coefficients or budget.published("lhasa")
    values = budget.balance(
        month, albedo, means["dsr_flat"], means["dlr_flat"], skin_temperature, above_atmosphere, coefficients
    )

    status = inputs.weather.read("quality", step, *tile.slices)[0]
    is_computed = status & flags.NOT_COMPUTED == 0
    cells_by_flag = {
        flags.BudgetFlags.SKIN_FROM_AIR: np.isnan(means["skin_excess"]),
        flags.BudgetFlags.CLOUD_FROM_SHORTWAVE: lacks_cloud_cover,
        flags.OUT_OF_RANGE: np.abs(albedo - unbounded_albedo) > 0,
        flags.MISSING: np.isnan(sum(values.values())),  # the sum is NaN if any term is
    }
    for flag, cells in cells_by_flag.items():
        status[cells & is_computed] |= flag

    has_no_ground = status & (flags.NOT_COMPUTED | flags.DEM_VOID)
    one_or_nan = np.where(has_no_ground, np.nan, 1)
    layers: Layers = {}
    for name, layer in values.items():
        layers[name] = (one_or_nan * layer).astype(np.float32)[np.newaxis]
    layers["quality"] = status[np.newaxis]
    for name in inputs.extra_flags:
        layers[name] = inputs.weather.read(name, step, *tile.slices)
    return layers, counts(layers["quality"])


def _albedo_by_formula(inputs: BudgetInputs, month: Month, tile: Window) -> np.ndarray:
    """Return the albedo by the chosen formula, or in each cell by that of the nearest station."""
    if inputs.formula:
        formula_numbers = np.full(tile.shape, list(FORMULAS).index(inputs.formula))
    else:
        lat = inputs.grid.lat(tile)[:, np.newaxis]
        formula_numbers = np.asarray(budget.nearest_formula(lat, inputs.grid.lon(tile)))

    albedo = np.full(tile.shape, np.nan)
    for number, formula in enumerate(FORMULAS):
        cells = formula_numbers == number
        if cells.any():
            coefficients = inputs.coefficients or budget.published(formula)
            by_formula = budget.albedo(month, formula, coefficients["albedo"])
            albedo = np.where(cells, by_formula, albedo)
    return albedo
