"""Turns the requested products into stages, with the products that they rest on."""

from pipeline.job import Job
from pipeline.period import HOUR
from pipeline.product import Product, Spec
from pipeline.settings.output import MEANS
from pipeline.stages import hourly, overpass
from pipeline.stages.budget import Budget
from pipeline.stages.climatology import Climatology
from pipeline.stages.elevation import Elevation
from pipeline.stages.extrapolated import Extrapolated
from pipeline.stages.means import Means
from pipeline.stages.optics import OpticsInputs
from pipeline.stages.series import Series, Shared
from pipeline.stages.stage import Published
from pipeline.stages.terrain import Terrain
from pipeline.variables import HOURLY, OVERPASS


def stages(job: Job) -> list[Published]:
    """The terrain first."""
    config, shared = job.config, Shared(Terrain(job, Elevation(job)), OpticsInputs(job))
    asked, found = config.output.products, list[Series]()
    if "hourly" in asked:
        found.append(hourly.Hourly(Product(job, hourly.spec(job, "hourly", _variables(job, ""))), shared))
    if config.output.has_hours:
        found += _means(job, shared, "", found[0] if found else None)
    sampled = "extrapolated" in asked and config.sample_source == "overpass"
    instants = []
    if "overpass" in asked or sampled:
        variables = [name for platform in overpass.PLATFORMS for name in _variables(job, f"overpass_{platform}_")]
        instants = overpass.stages(job, shared, variables + ["dsr_flat", "cloud_phase"] * sampled)
        found += instants
    for source in instants if "overpass" in asked else ():
        found += _means(job, shared, f"{source.name}_", source)
    found += [Extrapolated(job, shared, instants)] if "extrapolated" in asked else []
    found += [Budget(job, shared)] if "budget" in asked else []
    return [shared.terrain, *found]


def _scales(job: Job, hours: bool) -> list[str]:
    """The requested means, and those that they are made from."""
    asked = set(job.config.output.products) & set(MEANS)
    asked |= {"monthly"} if "climatology" in asked else set()
    return [scale for scale in MEANS if scale in asked or (scale == "daily" and hours and asked)]


def _variables(job: Job, prefix: str) -> list[str]:
    """Those that are asked for, and those that the means hold already and must go on with."""
    stores = [] if job.overwrite else [job.store(prefix + scale) for scale in _scales(job, not prefix)]
    return [
        *job.config.output.variables,
        *(name for store in stores for name in store.attrs().get("tprad_variables", ())),
    ]


def _means(job: Job, shared: Shared, prefix: str, source: Series | None) -> list[Series]:
    made: dict[str, Series] = {}
    base = source.product.spec if source else hourly.spec(job, "daily", [])
    table = {
        name: variable for name, variable in base.table.items() if name in HOURLY or name in ("albedo", "aod", "ozone")
    }
    variables = [name for name in _variables(job, prefix) if name in table]
    variables += ["dsr"] * (base.table is OVERPASS and not any(name.startswith("dsr") for name in variables))
    for scale in _scales(job, not prefix):
        keys = [*["output.day_offset_hours"] * (not prefix), *["output.min_coverage"] * (scale != "daily")]
        own = made["monthly"] if scale == "climatology" else source if prefix else made.get("daily", source)
        spec = Spec(
            prefix + scale, [job.store(prefix + scale)], table, variables, scale, base.settings | job.settings(*keys)
        )
        if scale == "climatology":
            assert isinstance(own, Means)
            made[scale] = Climatology(Product(job, spec._replace(scale="monthly", until=own.product.span.stop)), own)
            continue
        product = Product(job, spec._replace(until=own.product.span.stop)) if own else None
        if product and own and (prefix or scale != "daily" or _holds(own, product)):
            made[scale] = Means(product, shared, own)
        else:
            border = HOUR * abs(job.config.output.day_offset_hours)
            made[scale] = Means(Product(job, spec._replace(needs=base.needs, border=border)), shared, None)
    return list(made.values())


def _holds(source: Series, product: Product) -> bool:
    """Stored hours serve only if they span all the days: those may be older than the hourly store."""
    return source.product.axis.start <= product.axis.start and source.product.axis.stop >= product.axis.stop
