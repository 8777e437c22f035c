"""Turns the requested products into stages, with the products that they rest on."""

from pipeline.core.base.period import HOUR
from pipeline.core.definitions.variables import HOURLY, OVERPASS
from pipeline.core.settings.output import MEANS
from pipeline.engine.context import RunContext
from pipeline.engine.layout import ProductLayout, ProductRequest
from pipeline.engine.product import ProductStage
from pipeline.engine.stage import Published
from pipeline.ingest.elevation import Elevation
from pipeline.ingest.optics import OpticsInputs
from pipeline.means.budget import Budget
from pipeline.means.climatology import Climatology
from pipeline.means.means import Means
from pipeline.radiation import hourly, overpass
from pipeline.radiation.common import CommonStages
from pipeline.radiation.extrapolated import Extrapolated
from pipeline.terrain.stage import Terrain


def stages(context: RunContext) -> list[Published]:
    """The terrain first."""
    config, shared = context.config, CommonStages(Terrain(context, Elevation(context)), OpticsInputs(context))
    asked, found = config.output.products, list[ProductStage]()
    if "hourly" in asked:
        found.append(
            hourly.Hourly(ProductLayout(context, hourly.request(context, "hourly", _variables(context, ""))), shared)
        )
    if config.output.has_hours:
        found += _means(context, shared, "", found[0] if found else None)
    sampled = "extrapolated" in asked and config.sample_source == "overpass"
    instants = []
    if "overpass" in asked or sampled:
        variables = [name for platform in overpass.PLATFORMS for name in _variables(context, f"overpass_{platform}_")]
        instants = overpass.stages(context, shared, variables + ["dsr_flat", "cloud_phase"] * sampled)
        found += instants
    for source in instants if "overpass" in asked else ():
        found += _means(context, shared, f"{source.name}_", source)
    found += [Extrapolated(context, shared, instants)] if "extrapolated" in asked else []
    found += [Budget(context, shared)] if "budget" in asked else []
    return [shared.terrain, *found]


def _scales(context: RunContext, hours: bool) -> list[str]:
    """The requested means, and those that they are made from."""
    asked = set(context.config.output.products) & set(MEANS)
    asked |= {"monthly"} if "climatology" in asked else set()
    return [scale for scale in MEANS if scale in asked or (scale == "daily" and hours and asked)]


def _variables(context: RunContext, prefix: str) -> list[str]:
    """Those that are asked for, and those that the means hold already and must go on with."""
    stores = [] if context.overwrite else [context.store(prefix + scale) for scale in _scales(context, not prefix)]
    return [
        *context.config.output.variables,
        *(name for store in stores for name in store.attrs().get("tprad_variables", ())),
    ]


def _means(context: RunContext, shared: CommonStages, prefix: str, source: ProductStage | None) -> list[ProductStage]:
    made: dict[str, ProductStage] = {}
    base = source.layout.request if source else hourly.request(context, "daily", [])
    table = {
        name: variable for name, variable in base.table.items() if name in HOURLY or name in ("albedo", "aod", "ozone")
    }
    variables = [name for name in _variables(context, prefix) if name in table]
    variables += ["dsr"] * (base.table is OVERPASS and not any(name.startswith("dsr") for name in variables))
    for scale in _scales(context, not prefix):
        keys = [*["output.day_offset_hours"] * (not prefix), *["output.min_coverage"] * (scale != "daily")]
        own = made["monthly"] if scale == "climatology" else source if prefix else made.get("daily", source)
        request = ProductRequest(
            prefix + scale,
            [context.store(prefix + scale)],
            table,
            variables,
            scale,
            base.settings | context.settings(*keys),
        )
        if scale == "climatology":
            assert isinstance(own, Means)
            made[scale] = Climatology(
                ProductLayout(context, request._replace(scale="monthly", until=own.layout.span.stop)), own
            )
            continue
        layout = ProductLayout(context, request._replace(until=own.layout.span.stop)) if own else None
        if layout and own and (prefix or scale != "daily" or _holds(own, layout)):
            made[scale] = Means(layout, shared, own)
        else:
            border = HOUR * abs(context.config.output.day_offset_hours)
            made[scale] = Means(ProductLayout(context, request._replace(needs=base.needs, border=border)), shared, None)
    return list(made.values())


def _holds(source: ProductStage, layout: ProductLayout) -> bool:
    """Stored hours serve only if they span all the days: those may be older than the hourly store."""
    return source.layout.axis.start <= layout.axis.start and source.layout.axis.stop >= layout.axis.stop
