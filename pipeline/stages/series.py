"""What the stages of products with a time axis share."""

import functools
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from kernels import flags
from pipeline.grid import Window
from pipeline.job import LISTED_FILES
from pipeline.manifest import fingerprint
from pipeline.period import HOUR, Span, day_of
from pipeline.product import Product
from pipeline.stages.optics import OpticsInputs
from pipeline.stages.stage import Published, Stage
from pipeline.stages.terrain import Terrain
from pipeline.store import template
from pipeline.store.store import Store
from pipeline.store.template import Array, Template

KEPT_WARNINGS = 50


class Shared(NamedTuple):
    """What all products of a job rest on."""

    terrain: Terrain
    optics: OpticsInputs


class Series(Published):
    title: str
    interval: str  # what one step of the time axis is
    shift = 0  # minutes from the UTC midnights of its blocks to its own

    def __init__(self, product: Product, store: Store, optics: OpticsInputs | None, *sources: Stage) -> None:
        """`optics` is for a product that reads them itself."""
        super().__init__(product.job, store, *sources)
        self.product, self.optics, self.name = product, optics, store.path.stem
        self.blocks, self.conflict, self.afresh = product.blocks, product.conflict, product.afresh

    def arrays(self, dims: tuple[str, ...]) -> dict[str, Array]:
        raise NotImplementedError

    @functools.cached_property
    def template(self) -> Template:
        product, grid = self.product, self.job.grid
        edges = np.append(product.times.starts, product.times.stops[-1]) + self.shift
        return Template(
            template.map_axes(grid, product.tile) | {"time": product.time_axis(product.spec.scale)},
            self.arrays(("time", *self.dims)),
            product.spec.settings,
            template.map_coordinates(grid) | template.time_coordinates(edges, self.interval),
        )

    @functools.cached_property
    def tiles(self) -> list[Window]:
        return self.job.mask.tiles(self.product.tile)

    def covering(self, span: Span) -> list[Span]:
        return self.product.blocks_in(span)

    def place(self, block: Span) -> slice:
        return self.product.times.touching(*block)

    def _fingerprint(self, block: Span) -> str:
        """Outside the period the inputs are not surveyed, so a block is what its records say."""
        if not (block.start < self.product.span.stop and block.stop > self.product.span.start):
            recorded = {str(self.store.record(self.unit_name(block, tile)).get("fingerprint")) for tile in self.tiles}
            return " ".join(sorted(recorded))
        return fingerprint(block, self.product.spec.settings, self.upstream(block))

    def cautions(self) -> list[str]:
        return self.product.warnings + (self.optics.cautions(self.product.span) if self.optics else [])

    def problems(self) -> list[str]:
        return self.optics.problems(self.product.span) if self.optics else []

    def satellite_files(self, span: Span | None = None) -> dict[str, list[Path]]:
        return self.optics.files(span or self.product.span) if self.optics else {}

    def _files(self, span: Span) -> dict[str, list[Path]]:
        forcing = self.product.forcing
        return ({"forcing": forcing.during(span).files} if forcing else {}) | self.satellite_files(span)

    def attrs(self) -> dict[str, Any]:
        job, product = self.job, self.product
        orography = [field.source.path for field in product.forcing.elevation] if product.forcing else []
        attrs = job.attrs(self.title, dem=job.dem.files, orography=orography, **self._files(product.span))
        earlier = (
            self.store.attrs().get("tprad_warnings", []) if self.keeps_units or product.span != product.axis else []
        )
        warnings = list(dict.fromkeys([*earlier, *self.warnings]))[-KEPT_WARNINGS:]
        return attrs | {
            "coordinates": "time_bounds",
            "tprad_layout": product.layout,
            "tprad_day_offset_hours": -self.shift // HOUR,
            "tprad_warnings": warnings,
        }

    def begin(self, block: Span) -> None:
        self.store.note(f"{day_of(block.start)}/inputs", {"stop": block.stop, "files": self._provenance(block)})

    def _provenance(self, block: Span) -> dict[str, str]:
        paths = [*self.job.dem.files[:LISTED_FILES], *(path for own in self._files(block).values() for path in own)]
        return {path.name: self.job.manifest.digest(path) for path in paths}

    def why_stale(self, block: Span) -> str:
        then, now = self.store.record(f"{day_of(block.start)}/inputs"), self._provenance(block)
        if then.get("stop", block.stop) != block.stop:
            return "the period has grown"
        before = then.get("files", now)
        digests = set(before.values()), set(now.values())
        changes = [
            f"{name} {'changed' if name in before else 'is new'}" for name, own in now.items() if own not in digests[0]
        ]
        changes += [f"{name} is gone" for name, own in before.items() if name not in now and own not in digests[1]]
        return ", ".join(changes[:3]) + " and more" * (len(changes) > 3) or "what it is made from has changed"


def counts(quality: np.ndarray) -> dict[str, int]:
    """A unit's notes, from its flags as (time, row, column)."""
    inside = len(quality) * int(np.count_nonzero(quality[0] & flags.NOT_COMPUTED == 0))
    return {"values": inside, "missing": sum(int(np.count_nonzero(layer & flags.MISSING)) for layer in quality)}
