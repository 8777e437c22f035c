"""Makes the stages of the products of means, and chooses what each of them averages.

hours -> daily -> dekadal, monthly -> annual, climatology
points -> points_daily -> points_dekadal, points_monthly -> points_annual, points_climatology
an overpass store -> its daily, dekadal and monthly means -> its annual means and its climatology
"""

from dataclasses import replace

from pipeline.core.base.period import HOUR
from pipeline.core.definitions.variables import NOT_AVERAGED
from pipeline.engine import survey
from pipeline.engine.context import RunContext
from pipeline.engine.layout import ProductLayout, ProductRequest
from pipeline.engine.product import ProductStage
from pipeline.means.annual import Annual
from pipeline.means.climatology import Climatology
from pipeline.means.means import Means
from pipeline.radiation import hourly, overpass
from pipeline.radiation.product_set import ProductSet


def daily_stages(products: ProductSet) -> list[ProductStage]:
    """Return the stages of the daily means. Those of overpasses are made only if they are asked for by name."""
    output = products.context.config.output
    stages: list[ProductStage] = []
    if output.has_hours:
        stages.append(_days_of_hours(products))
    if output.has_points:
        (hours_of_points,) = products.stages_of("points")
        stages.append(_of_points(products, hours_of_points, "daily"))
    if "daily" in output.products:
        stages += _of_overpasses(products, "daily")
    return stages


def dekadal_stages(products: ProductSet) -> list[ProductStage]:
    """Return the stages of the ten-day means."""
    return _of_days(products, "dekadal") + _of_overpasses(products, "dekadal")


def monthly_stages(products: ProductSet) -> list[ProductStage]:
    """Return the stages of the monthly means."""
    return _of_days(products, "monthly") + _of_overpasses(products, "monthly")


def annual_stages(products: ProductSet) -> list[ProductStage]:
    """Return the annual means of each store of monthly means."""
    stages: list[ProductStage] = []
    for monthly in products.stages_of("monthly"):
        name = monthly.name.removesuffix("monthly") + "annual"
        request = monthly.layout.request._replace(name=name, stores=[products.context.store(name)], scale="annual")
        stages.append(Annual(_lay_out_after(monthly, request), products, monthly))
    return stages


def climatology_stages(products: ProductSet) -> list[ProductStage]:
    """Return a climatology for each store of monthly means."""
    context = products.context
    stages: list[ProductStage] = []
    for monthly in products.stages_of("monthly"):
        name = monthly.name.removesuffix("monthly") + "climatology"
        request = monthly.layout.request._replace(
            name=name,
            stores=[context.store(name)],
            until=monthly.layout.span.stop,
        )
        # Whatever the run's period, a climatology rests on all the months that are stored.
        layout = replace(
            survey.lay_out(context, request),
            stored=monthly.layout.axis,
            span=monthly.layout.axis,
        )
        stages.append(Climatology(layout, monthly))
    return stages


def _days_of_hours(products: ProductSet) -> Means:
    """Return the daily means of the hourly store, or else of hours that are not stored."""
    context = products.context
    output = context.config.output
    request = _request_of_hours(context, "daily")
    if "hourly" in output.products:
        (stored_hours,) = products.stages_of("hourly")
        layout = _lay_out_after(stored_hours, request)
        if _spans_all_of(stored_hours.layout, layout):
            return Means(layout, products, stored_hours)

    computing = request._replace(
        roles_for=hourly.request(context, "daily", []).roles_for,
        border=HOUR * abs(output.day_offset_hours),
    )
    return Means(survey.lay_out(context, computing), products, None)


def _spans_all_of(source: ProductLayout, means: ProductLayout) -> bool:
    """Say whether the hourly store spans all the time of the daily one, which may have begun earlier."""
    return source.axis.start <= means.axis.start and source.axis.stop >= means.axis.stop


def _of_days(products: ProductSet, scale: str) -> list[ProductStage]:
    """Return the stages that average the daily means of the grid's hours and of the points, if the run has them."""
    context = products.context
    output = context.config.output
    if not (output.has_hours or output.has_points):
        return []
    stages: list[ProductStage] = []
    for daily in products.stages_of("daily"):
        if daily.is_at_points:
            stages.append(_of_points(products, daily, scale))
        elif not daily.instants:
            layout = _lay_out_after(daily, _request_of_hours(context, scale))
            stages.append(Means(layout, products, daily))
    return stages


def _of_points(products: ProductSet, source: ProductStage, scale: str) -> Means:
    """Return the stage that averages the points' hours, or their days."""
    (hours,) = products.stages_of("points")
    request = _request(products.context, hours.layout.request, hours.name, scale)
    return Means(_lay_out_after(source, request), products, source)


def _of_overpasses(products: ProductSet, scale: str) -> list[ProductStage]:
    """Return the stage that averages each platform's overpasses, if those are asked for."""
    context = products.context
    if "overpass" not in context.config.output.products:
        return []
    stages: list[ProductStage] = []
    for source in products.stages_of("overpass"):
        request = _request(context, source.layout.request, source.name, scale)
        request = request._replace(variables=overpass.with_some_shortwave(request.variables))
        stages.append(Means(_lay_out_after(source, request), products, source))
    return stages


def _request_of_hours(context: RunContext, scale: str) -> ProductRequest:
    return _request(context, hourly.request(context, scale, []), None, scale)


def _request(context: RunContext, averaged: ProductRequest, source: str | None, scale: str) -> ProductRequest:
    """Return the request for the means of another request. `source` names its store, or is None for the hours."""
    name = survey.name_of_means(source, scale)
    table = {name: variable for name, variable in averaged.table.items() if name not in NOT_AVERAGED}
    variables = [name for name in survey.variables_to_keep(context, source) if name in table]

    keys = []
    if source is None or averaged.at_points:
        keys.append("output.day_offset_hours")
    if scale != "daily":
        keys.append("output.min_coverage")
    settings = averaged.settings | context.settings(*keys)
    return ProductRequest(name, [context.store(name)], table, variables, scale, settings, at_points=averaged.at_points)


def _lay_out_after(source: ProductStage, request: ProductRequest) -> ProductLayout:
    """Return the layout of means whose period, if it has no end, stops with their source's."""
    return survey.lay_out(source.context, request._replace(until=source.layout.span.stop))
