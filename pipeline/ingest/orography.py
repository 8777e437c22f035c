"""The height of the forcing's cells: from its own orography, or else from its pressure or from the DEM.

The forcing's air is reduced to sea level from these heights.
"""

import functools
import hashlib
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from pipeline.core.base.grid import Window
from pipeline.core.base.hashes import fingerprint, source_digest
from pipeline.core.base.period import Span, day_of
from pipeline.core.store.store import Store
from pipeline.core.store.template import Array, Axis, Template
from pipeline.engine.adoption import ANY_HEIGHTS
from pipeline.engine.layout import ProductLayout
from pipeline.engine.stage import TIMELESS, Stage, UnitOutput
from pipeline.ingest import cell_heights, reference_air
from pipeline.ingest.dem_means import AveragedDem
from pipeline.ingest.elevation import Elevation
from pipeline.ingest.gridded_store import DIMS, for_input
from pipeline.ingest.height_verdict import HeightCheck
from pipeline.ingest.reference_air import ReferenceAir
from pipeline.sources.find import name_some
from pipeline.sources.gridded import read, readings
from pipeline.sources.gridded.catalogue import Catalogue
from pipeline.sources.gridded.header import Field

COORDINATE_DECIMALS = 4  # the decimals of a degree to which two grids must agree in order to count as one
KEY_LENGTH = 12  # characters of a hash that serves as a key in the ledger or the manifest
HASHED_VOID = -1e9  # stands for NaN in a hash, since NaN has many bit patterns


class Orography(Stage):
    """The stage that gives each cell of the forcing a height, in one unit."""

    dims = DIMS
    bytes_per_cell_day = 4.0

    def __init__(self, layout: ProductLayout, forcing: Catalogue, elevation: Elevation) -> None:
        store_name = for_input("orography", forcing)
        super().__init__(layout.context, Store(layout.work / f"{store_name}.zarr"), elevation)
        self._layout = layout
        self._forcing = forcing
        self._elevation = elevation
        self._air_file = self.context.folder / f"heights_{for_input(layout.name, forcing)}.npz"
        if layout.name == "hourly":
            self.name = f"{forcing.source.key} height"
        else:
            self.name = f"{layout.name} {forcing.source.key} height"

    @functools.cached_property
    def template(self) -> Template:
        source_cells = self._forcing.source_grid
        rows, columns = source_cells.window.shape
        axes = {"y": Axis.whole(rows), "x": Axis.whole(columns)}
        arrays = {"height": Array(self.dims, "float32", np.nan, {})}
        lat = source_cells.lat.round(COORDINATE_DECIMALS).tolist()
        lon = source_cells.lon.round(COORDINATE_DECIMALS).tolist()
        return Template(axes, arrays, {"grid": fingerprint(lat, lon)})

    @property
    def tiles(self) -> list[Window]:
        return [self._forcing.source_grid.window]

    @functools.cached_property
    def _kept_air(self) -> ReferenceAir | None:
        """The air that an earlier run has derived the heights from, unless the stores are to be replaced."""
        if self._layout.start_over:
            return None
        return reference_air.load(self._air_file)

    @functools.cached_property
    def _air(self) -> ReferenceAir | None:
        """The air that the heights come from, or None if they come from an orography or from the DEM."""
        if self._forcing.elevation or self.context.config.methods["forcing_height"] != "orography_or_pressure":
            return None
        start = self._layout.span.start
        grid = self.template.settings["grid"]
        return reference_air.settled(self._kept_air, self._forcing, start, grid, self.context.manifest)

    @property
    def _dem(self) -> AveragedDem:
        return AveragedDem(self._elevation.readable, self.context.padded_window, name_some(self.context.dem.files))

    @functools.cached_property
    def _check(self) -> HeightCheck | None:
        return HeightCheck.of(self._layout, self._forcing, self._dem)

    def _fingerprint(self, block: Span) -> str:
        digests = [self._digest(field) for field in self._forcing.elevation]
        if self._air is not None:
            digests.append(self._air.digest)
        dem = self._elevation.fingerprint(TIMELESS)
        return fingerprint(self.template.settings, dem, digests)

    def reads(self, block: Span) -> dict[str, list[Path]]:
        return {"orography": [field.source.path for field in self._forcing.elevation]}

    def lacks(self, block: Span, tiles: list[Window]) -> list[Path]:
        paths = []
        for field in self._forcing.elevation:
            if self._field_to_read(field).source.archived:
                paths.append(field.source.path)
        return paths

    def work(self, block: Span, tile: Window) -> Callable[[], UnitOutput]:
        forcing = self._forcing_to_read()
        return functools.partial(cell_heights.compute, forcing, self._dem, self.context.mask, self._air, self._check)

    def input_readings(self) -> list[str]:
        fields = self._forcing.elevation
        if fields:
            origin = f"{readings.variable(fields[0])} in {fields[0].source.path.name}"
        elif self._air is not None and np.isfinite(self._air.pressure).any():
            origin = f"its surface pressure on {day_of(self._air.span.start)} and the DEM, since it has no orography"
        else:
            origin = "the DEM's mean over each cell, since it has no orography"
        return [*self._forcing.readings, f"The heights of the {self._forcing.source.key}'s cells come from {origin}."]

    def check_first_unit(self, block: Span, tile: Window) -> None:
        read.elevation(self._forcing_to_read())

    def check_results(self, blocks: list[Span]) -> list[str]:
        messages = []
        # The unit has refused wrong heights already, unless an earlier release or an overruled run has computed it.
        if blocks and self._check and not self._elevation.backlog([TIMELESS]):
            heights = self.store.read("height", *self._forcing.source_grid.window.slices)
            messages += self._verdict(self._check, heights)
        for note in self.notes([TIMELESS]):
            count = note["poorly_covered"]
            if count:
                messages.append(
                    f"The DEM covers less than half of {count} of the forcing's cells, so their heights, "
                    "and the temperatures derived from them, are uncertain. "
                    f"Set inputs.{self._forcing.source.key}.elevation, or give a wider DEM."
                )
            if note.get("from_air_alone"):
                messages.append(
                    "The DEM covers too little of the forcing's cells to confirm the heights that its pressure gives, "
                    "so they may be 200 m off, and the temperatures 1 K. "
                    f"Set inputs.{self._forcing.source.key}.elevation, or give a wider DEM."
                )
        return messages

    def _verdict(self, check: HeightCheck, heights: np.ndarray) -> list[str]:
        """Return the check's warnings. They are remembered, since finding them reads the whole of the elevation."""
        question = fingerprint(
            self.fingerprint(TIMELESS),
            self._elevation.fingerprint(TIMELESS),
            hashlib.sha256(heights.tobytes() + check.by_pressure.tobytes()).hexdigest(),
            [check.orography_name, check.pressure_name, check.consequence],
            source_digest(),
        )
        find = functools.partial(check.warnings, heights)
        return self.context.manifest.fact(self.context.dem.files[0], f"heights {question}", find)

    def enter_findings(self, blocks: list[Span]) -> None:
        """Keep the hashes of the heights, or the air that they come from, for when the files have been archived."""
        if self._air is not None and self._air is not self._kept_air:
            reference_air.save(self._air_file, self._air)
        for field in self._forcing.elevation:
            path = field.source.path
            file_digest = self.context.manifest.digest(path)
            entry = self.context.ledger.find(self._forcing.source.key, path, file_digest)
            if entry:
                entry.heights[self._ledger_key(field)] = self._digest(field)

    def _digest(self, field: Field) -> str:
        """Return a hash of a field's heights, and not of its file.

        Every block rests on the heights, and they often share a file with weather that gets revised. A hash of
        the file would make all blocks stale with each revision.
        """
        path = field.source.path
        if field.source.archived:
            return self._archived_digest(field)
        hash_heights = functools.partial(_hash_heights, self._forcing, field)
        if path.suffix == ".zarr" or path.is_dir():  # a folder's size and date do not show a change within it
            return hash_heights()

        input_settings = self._forcing.settings.model_dump(exclude={"path"})
        how_read = (field.name, field.source.member, input_settings, self.template.settings)
        key = fingerprint(how_read, source_digest())[:KEY_LENGTH]
        return self.context.manifest.fact(path, f"heights {key}", hash_heights)

    def _archived_digest(self, field: Field) -> str:
        """Return the hash that the ledger has for the heights of an archived file."""
        digests = self.context.ledger.archived[field.source.path].heights
        digest = digests.get(self._ledger_key(field))
        if digest:
            return digest
        return digests.get(ANY_HEIGHTS, "not known")

    def _ledger_key(self, field: Field) -> str:
        """Return the key under which a file's entry holds the hash of this field on this grid."""
        return fingerprint(field.name, field.source.member, self.template.settings)[:KEY_LENGTH]

    def _field_to_read(self, field: Field) -> Field:
        """Return the field, or if it is archived, one on the disk with the same heights if there is one."""
        if not field.source.archived:
            return field
        for other in self._forcing.elevation_on_disk:
            if self._digest(other) == self._digest(field):
                return other
        return field

    def _forcing_to_read(self) -> Catalogue:
        """Return a catalogue of the heights alone, from files on the disk where that is possible."""
        fields = tuple(self._field_to_read(field) for field in self._forcing.elevation)
        return replace(self._forcing, series={}, elevation=fields)


def _hash_heights(forcing: Catalogue, field: Field) -> str:
    """Read a field of heights on the forcing's grid, and return the hash of its values."""
    first_stamp = np.array([0])
    values = read.field_values(forcing, field, forcing.source_grid.window, first_stamp, 0)
    little_endian = np.nan_to_num(values, nan=HASHED_VOID).astype("<f4")
    return hashlib.sha256(little_endian.tobytes()).hexdigest()
