"""Resolves a product's request against its stores and the headers of its forcing. It writes nothing."""

import math
from dataclasses import dataclass
from typing import Any

from kernels.loops.hourly.variables import HOURLY
from pipeline.core.base.errors import InputError
from pipeline.core.base.period import DAY, HOURS_PER_DAY, Span, day_of, label, midnight
from pipeline.core.base.points import POINTS_IN_A_TILE
from pipeline.core.definitions.methods import TOPICS
from pipeline.core.settings.config import Config
from pipeline.engine.context import ANOTHER_VERSION, RunContext
from pipeline.engine.layout import ProductLayout, ProductRequest
from pipeline.sources.gridded import archived, catalogue, columns, level_catalogue
from pipeline.sources.gridded.catalogue import FOREVER, Catalogue, NoWeatherError

LEVELS_SETTING = "inputs.pressure_levels.format"  # a product rests on the pressure levels if its settings have this
MAX_UNIT_BYTES = 680_000_000  # 19 packed variables fit with the default tile and block
MAX_TILES = 200_000  # the whole plateau has 126,225 of the smallest size
MAX_UNITS = 4_000_000  # of one product in one period; twenty years of the whole plateau have 120,000
PACKED_BYTES = 2  # the size of one stored value, a uint16
HORIZON_COPIES = 8  # packed layers that a unit holds for each azimuth, while it computes or reads the horizons


@dataclass(frozen=True)
class _Division:
    """How a product's stores are divided into units, and the time that they have."""

    tile: int
    block_days: int
    stored: Span

    def in_whole_blocks(self, span: Span, whole_store: bool) -> Span:
        """Widen a span to the blocks that it touches. It ends within a block only where the store does not go on."""
        stored = self.stored
        if whole_store:
            return Span(stored.start, max(span.stop, stored.stop))
        length = self.block_days * DAY
        block_start = span.start - (span.start - stored.start) % length
        block_stop = span.stop + (stored.start - span.stop) % length
        stored_stop = min(block_stop, stored.stop)
        return Span(block_start, max(span.stop, stored_stop))

    def with_border(self, span: Span, request: ProductRequest) -> Span:
        """Widen a span by the request's border, as far as the store's own time goes."""
        grown = span.grown(request.border)
        start = max(grown.start, self.stored.start)
        stop = max(span.stop, min(grown.stop, self.stored.stop))
        return self.in_whole_blocks(Span(start, stop), request.whole)


def lay_out(context: RunContext, request: ProductRequest) -> ProductLayout:
    """Return a product's layout. Raise InputError if its inputs cannot serve the period."""
    config = context.config
    conflict = _conflict(context, request)
    start_over = context.overwrite or conflict is not None
    kept_attrs = []
    if not start_over:
        all_attrs = [store.attrs() for store in request.stores]
        kept_attrs = [attrs for attrs in all_attrs if attrs]

    wanted = set(request.variables)
    for attrs in kept_attrs:
        wanted.update(attrs["tprad_variables"])
    variables = [name for name in request.table if name in wanted]
    forcing_roles = request.roles_for(variables) if request.roles_for else set()

    division = _division(config, kept_attrs)
    _check_unit_size(context, request, division, variables)

    start = midnight(config.period.start)
    stop = midnight(config.period.end) + DAY if config.period.end else FOREVER
    span = division.in_whole_blocks(Span(start, stop), request.whole)
    _check_unit_count(context, division, Span(start, stop if config.period.end else start + DAY))
    forcing, warnings = _survey_forcing(context, request, forcing_roles, division.with_border(span, request))
    if forcing and "dsr_clear" in variables:
        warnings += columns.unread_warnings(config, forcing_roles)
    levels = None
    if LEVELS_SETTING in request.settings:
        levels = level_catalogue.survey(config, context.mask, division.with_border(span, request), context.manifest)
    if not config.period.end:
        stop = min(_end_of_inputs(config, request, gridded) for gridded in (forcing, levels))
        _check_unit_count(context, division, Span(start, stop))
        span = division.in_whole_blocks(Span(start, stop), request.whole)

    return ProductLayout(
        context,
        request,
        variables,
        conflict,
        start_over,
        division.tile,
        division.block_days,
        division.stored,
        span,
        division.with_border(span, request),
        forcing_roles,
        forcing,
        warnings,
        levels,
    )


def variables_to_keep(context: RunContext, source: str | None) -> list[str]:
    """Return the variables that are asked for, and those that existing means hold and must go on with.

    `source` is what they are means of: the name of an overpass store, "points", or None for the hours.
    """
    output = context.config.output
    variables = list(output.variables)
    if source is None and _albedo_is_of_other_products(context.config):
        variables = [name for name in variables if name != "albedo"]
    if context.overwrite:
        return variables
    for scale in output.mean_scales(of_hours=source in (None, "points")):
        store = context.store(name_of_means(source, scale))
        variables += store.attrs().get("tprad_variables", ())
    return variables


def _albedo_is_of_other_products(config: Config) -> bool:
    """Say whether "albedo" among the variables keeps its first meaning, in which the hours do not store it."""
    has_first_method = config.methods["albedo"] == TOPICS["albedo"].first_release
    has_other_home = not {"overpass", "budget"}.isdisjoint(config.output.products)
    has_other_hourly_variable = any(name in HOURLY and name != "albedo" for name in config.output.variables)
    return has_first_method and has_other_home and has_other_hourly_variable


def name_of_means(source: str | None, scale: str) -> str:
    """Return the name of the store with the means of another store, or of the hours if `source` is None."""
    return f"{source}_{scale}" if source else scale


def lost_forcing(layout: ProductLayout) -> list[str]:
    """Return a refusal if a forcing file is gone and the ledger cannot stand in for it.

    A run would otherwise replace the values that were made from it with a gap or a default.
    """
    context = layout.context
    forcing = layout.forcing
    table = context.config.inputs.forcing
    if not (table and layout.request.roles_for):
        return []

    if forcing and not forcing.elevation and not layout.start_over:
        for entry in context.ledger.entries("forcing"):
            if entry.heights and not entry.header:
                return [f"{entry.name} is gone, and the stores rest on its heights. Restore it."]

    lost = archived.lost_in(_times_without_forcing(layout), table, context.manifest)
    if not lost:
        return []
    entry, gap = lost
    return [
        f"{entry.name} is gone, and without it the forcing is not whole from {gap}, where values were made "
        f"from it. Restore the archived files.{context.way_round_archive}"
    ]


def _times_without_forcing(layout: ProductLayout) -> list[Span]:
    """Return the forcing's gaps, or all its time if a whole quantity that the stores may rest on is absent."""
    forcing = layout.forcing
    if not forcing:
        return [layout.read_span]
    has_all_air = set(catalogue.AIR) <= forcing.series.keys()
    if not (has_all_air or layout.start_over):
        return [layout.read_span]

    gaps = []
    with_margin = layout.read_span.grown(forcing.margin)
    for role, spans in forcing.gaps(with_margin).items():
        if role not in catalogue.OPTIONAL_ROLES:  # something else stands in for those
            gaps += spans
    return gaps


def _conflict(context: RunContext, request: ProductRequest) -> str | None:
    """Return why one of the request's stores cannot be continued, or None if all can."""
    start = midnight(context.config.period.start)
    for store in request.stores:
        stored_layout = store.attrs().get("tprad_layout", {})
        stored_start = stored_layout.get("start", start)
        if start < stored_start and not context.overwrite:
            first_day = day_of(stored_start)
            return f"{store.path} begins on {first_day}, and period.start cannot be earlier. {ANOTHER_VERSION}"
        conflict = context.conflict(store, request.settings)
        if conflict:
            return conflict
    return None


def _division(config: Config, kept_attrs: list[dict[str, Any]]) -> _Division:
    """Return the division of the longest store that is kept, or that of a new and empty one."""
    if not kept_attrs:
        start = midnight(config.period.start)
        return _Division(config.compute.tile_size, config.compute.block_days, Span(start, start))
    layouts = [attrs["tprad_layout"] for attrs in kept_attrs]
    longest = max(layouts, key=lambda layout: layout["stop"])
    return _Division(longest["tile"], longest["block_days"], Span(longest["start"], longest["stop"]))


def _check_unit_size(context: RunContext, request: ProductRequest, division: _Division, variables: list[str]) -> None:
    """Raise if one unit would need too much of a worker's memory."""
    config = context.config
    rows, columns = context.grid.window.shape
    cells = min(division.tile, rows) * min(division.tile, columns)
    if request.at_points:
        cells = POINTS_IN_A_TILE
    steps_in_a_day = 1
    array_count = len(variables) + 1  # with `quality`
    if request.scale == "hourly":
        steps_in_a_day = HOURS_PER_DAY
        unpacked = [name for name in variables if not request.table[name].packing]
        array_count += len(unpacked)  # a float32 takes the room of two packed values
    output_layers = division.block_days * steps_in_a_day * array_count
    horizon_layers = HORIZON_COPIES * config.terrain.azimuths
    size = PACKED_BYTES * cells * (output_layers + horizon_layers)
    if size > MAX_UNIT_BYTES:
        raise InputError(
            f"{config.file}: one unit would hold {size / 1e6:.0f} MB, above the limit of "
            f"{MAX_UNIT_BYTES / 1e6:.0f} MB. Lower compute.tile_size or compute.block_days, in a new store."
        )


def _check_unit_count(context: RunContext, division: _Division, period: Span) -> None:
    """Raise if a period has more units than the driver can plan in good time."""
    file = context.config.file
    rows, columns = context.grid.window.shape
    tiles = math.ceil(rows / division.tile) * math.ceil(columns / division.tile)
    if tiles > MAX_TILES:
        raise InputError(
            f"{file}: the domain has {tiles:,} tiles, each with its own units, above the limit of {MAX_TILES:,}. "
            "Raise compute.tile_size, in a new store."
        )

    blocks = math.ceil(period.days / division.block_days)
    if tiles * blocks > MAX_UNITS:
        tiles = len(context.mask.tiles(division.tile))  # those outside the mask have no units
    if tiles * blocks > MAX_UNITS:
        raise InputError(
            f"{file}: the period has {tiles * blocks:,} units, above the limit of {MAX_UNITS:,}. Run a shorter "
            "period at a time, or raise compute.tile_size or compute.block_days in a new store."
        )


def _survey_forcing(
    context: RunContext, request: ProductRequest, forcing_roles: set[str], span: Span
) -> tuple[Catalogue | None, list[str]]:
    """Return the catalogue of the forcing, if the product has any, and warnings."""
    if not request.roles_for:
        return None, []
    config = context.config
    if config.inputs.forcing or forcing_roles:
        try:
            return catalogue.survey(config, forcing_roles, context.mask, span, context.manifest)
        except NoWeatherError:
            if not request.runs_without_air:
                raise
    return None, [f"The {request.name} product has no temperature, humidity or pressure; flagged defaults stand in."]


def _end_of_inputs(config: Config, request: ProductRequest, forcing: Catalogue | None) -> int:
    """Return where a period without an end stops: after the last day that all the inputs cover."""
    first_day = config.period.start
    start = midnight(first_day)
    forcing_stop = forcing.complete_until() if forcing else FOREVER
    if forcing and forcing_stop <= start:
        shortest = min(forcing.series.values(), key=lambda record: record.reach.stop)
        last_field = shortest.field_near(shortest.last)
        last_time = label(shortest.last + shortest.length)
        raise InputError(
            f"{last_field} ends at {last_time} UTC, so no day from {first_day} is complete. "
            "Add newer files, or set period.end and period.allow_gaps = true."
        )
    if request.until <= start:
        raise InputError(f"{config.file}: the inputs of {request.name} end before period.start. Add newer files.")
    return min(forcing_stop, request.until)
