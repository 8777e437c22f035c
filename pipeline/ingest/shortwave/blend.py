"""The stage that blends [inputs.shortwave] with the forcing's sky, day by day and on that input's own cells."""

import functools
from collections.abc import Callable

import numpy as np

from kernels.loops.tile import FINE_SKY
from pipeline.core.base.grid import Window
from pipeline.core.base.hashes import fingerprint
from pipeline.core.base.period import HOURS_PER_DAY, Span
from pipeline.core.settings import Config
from pipeline.core.settings.inputs import SCAN_FORMATS
from pipeline.core.store.store import Store
from pipeline.core.store.template import Array, Axis, Template
from pipeline.engine.stage import Stage, UnitOutput
from pipeline.ingest.elevation import Elevation
from pipeline.ingest.gridded import Ingest
from pipeline.ingest.gridded_store import DIMS
from pipeline.ingest.optics import OpticsInputs
from pipeline.ingest.resampling import IngestedForcing
from pipeline.ingest.shortwave import blend_unit
from pipeline.ingest.shortwave.heights import Heights
from pipeline.ingest.shortwave.seen import Seen, stage_name
from pipeline.ingest.shortwave.seen_gridded import SeenGridded
from pipeline.ingest.shortwave.seen_scans import SeenScans
from pipeline.sources.gridded import albedo, catalogue

TILE = 128  # cells along each side of a unit; it divides that of `Seen`
CHUNK = 32
SUNLIT_ROLES = frozenset({"shortwave", "modelled"})  # a product with neither takes nothing from the shortwave


def needed_roles(config: Config, variables: list[str]) -> set[str]:
    """Return the forcing's roles for some hourly variables. With [inputs.shortwave], the albedo must tell of snow."""
    roles = catalogue.needed_roles(config, variables)
    if config.inputs.shortwave and roles & SUNLIT_ROLES:
        roles |= albedo.needed_roles(config)
    return roles


class Blend(Stage):
    """The stage whose store has the fields of FINE_SKY for one product, laid out as the ingested forcing's is."""

    dims = DIMS
    bytes_per_cell_day = HOURS_PER_DAY * 10.0

    def __init__(self, seen: Seen, ingest: Ingest, elevation: Elevation, optics: OpticsInputs) -> None:
        layout = ingest.layout
        self._heights = Heights(layout, seen.lattice, elevation)
        store = Store(layout.work / "blend.zarr")
        super().__init__(layout.context, store, seen, self._heights, ingest, *optics.stages)
        self.name = stage_name(layout, "blend")
        self.layout = layout
        self._seen = seen
        self._ingest = ingest
        self._optics = optics.reader

    @classmethod
    def if_any(cls, ingest: Ingest, elevation: Elevation, optics: OpticsInputs) -> "Blend | None":
        """Return the stage of the product that `ingest` serves, or None if no second source shapes it."""
        layout = ingest.layout
        table = layout.context.config.inputs.shortwave
        if not table or not layout.forcing_roles & SUNLIT_ROLES:
            return None
        seen = SeenScans(layout, table) if table.format in SCAN_FORMATS else SeenGridded(layout, table)
        return cls(seen, ingest, elevation, optics)

    @property
    def reader(self) -> IngestedForcing:
        """What a product's unit needs in order to read the store."""
        lattice = self._seen.lattice
        return IngestedForcing(self.readable, lattice.cells(lattice.window), self.layout.axis.start)

    @property
    def _fields(self) -> tuple[str, ...]:
        """The first fields of FINE_SKY, as far as the product needs them."""
        roles = self.layout.forcing_roles
        if "cloud" not in roles:
            return FINE_SKY[: FINE_SKY.index("cloud")]
        if "sky_longwave" not in roles:
            return FINE_SKY[: FINE_SKY.index("cloud_weight")]
        return FINE_SKY

    @functools.cached_property
    def template(self) -> Template:
        rows, columns = self._seen.lattice.window.shape
        axes = {
            "y": Axis(rows, TILE, CHUNK),
            "x": Axis(columns, TILE, CHUNK),
            "time": Axis(self.layout.axis.days * HOURS_PER_DAY, HOURS_PER_DAY, HOURS_PER_DAY),
            "field": Axis.whole(len(self._fields)),
        }
        arrays = {
            "weather": Array(("field", "time", *DIMS), "float32", np.nan, {"fields": self._fields}),
            "status": Array(("time", *DIMS), "uint16", 0, {}),
        }
        return Template(axes, arrays, self._seen.template.settings | {"start": self.layout.axis.start})

    @functools.cached_property
    def tiles(self) -> list[Window]:
        return self._seen.needed_tiles(TILE)

    def covering(self, span: Span) -> list[Span]:
        return [day for day in span.whole_days() if day.overlaps(self.layout.axis)]

    def place(self, block: Span) -> slice:
        return block.place(self.layout.axis.start)

    def _fingerprint(self, block: Span) -> str:
        return fingerprint(block, self.template.settings, self.upstream_fingerprints(block))

    def work(self, block: Span, tile: Window) -> Callable[[], UnitOutput]:
        inputs = blend_unit.BlendInputs(
            lattice=self._seen.lattice,
            seen=self._seen.readable if self._seen.has_files(block) else None,
            heights=self._heights.store,
            forcing=self._ingest.reader,
            optics=self._optics,
            physics=self.context.physics,
            fields=self._fields,
        )
        return functools.partial(blend_unit.blend, inputs, block, tile)
