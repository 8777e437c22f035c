"""What the products of one configuration share: the grid, the DEM and the inputs' hashes. Making it writes nothing."""

import functools
import json
import math
from collections.abc import Sequence
from importlib import metadata
from pathlib import Path
from typing import Any

from kernels.loops import horizon as terrain
from kernels.loops.tile import Physics
from pipeline.core.base.errors import InputError
from pipeline.core.base.grid import Window
from pipeline.core.provenance.names import with_texts_changed
from pipeline.core.settings import Config
from pipeline.core.store import versions
from pipeline.core.store.store import Store
from pipeline.engine import history
from pipeline.sources import dem, mask

SCIENCE_VERSION = 5  # raise it whenever stored values change; tests/pipeline/test_science_version.py notices
MAX_MARGIN = 4000  # cells that the horizon search may reach
LISTED_FILES = 50  # in a store's attributes; its records list every file
ANOTHER_VERSION = (
    "Keep it as it is by putting the old settings back, as is due after a rollback, or write a new version beside it "
    "with `tprad reprocess` or output.version."
)


class RunContext:
    def __init__(self, config: Config, overwrite: bool = False, forget: Sequence[str] = ()) -> None:
        """`forget` names archived inputs that are no longer to count."""
        self.config, self.overwrite = config, overwrite
        self.grid = config.domain.grid
        self.folder = config.folder
        self.work = self.folder / "work"
        self.manifest = history.opened(config)
        self.ledger = self.manifest.ledger
        history.forget(config, self.ledger, forget)
        self.mask = mask.read(config)
        self.dem, self.warnings = dem.survey(config, self.padded_window, self.mask, self._vet_dem)

    def _vet_dem(self, files: list[Path], uncovered_cells: int) -> None:
        """Other settings call for new stores, which may rest on any DEM."""
        terrain = self.store("terrain")
        if terrain.attrs().get("tprad_settings") == self.settings():
            history.refuse_a_smaller_dem(self.manifest, terrain, files, uncovered_cells)

    def store(self, name: str) -> Store:
        """A product's."""
        return Store(self.folder / f"{name}.zarr")

    @functools.cached_property
    def padded_window(self) -> Window:
        """The domain with the ground that shades it, and enough more to average the forcing's outer cells."""
        search = self.config.terrain.search_km
        rows, columns = terrain.margin(self.grid.lat(self.grid.window), self.grid.step, search * 1000)
        if max(rows, columns) > MAX_MARGIN:
            raise InputError(
                f"{self.config.file}: terrain.search_km = {search:g} reaches {max(rows, columns):,} cells, above the "
                f"limit of {MAX_MARGIN:,}. Lower it, or raise domain.resolution_arcsec."
            )
        degree = math.ceil(1 / self.grid.step)
        return self.grid.window.grown(max(rows, degree), max(columns, degree))

    @functools.cached_property
    def physics(self) -> Physics:
        chosen = self.config.physics
        return Physics(
            chosen.lapse_rate_k_per_km / 1000,
            chosen.longwave == "forcing",
            chosen.sky == "anisotropic",
            self.config.scheme,
        )

    def settings(self, *keys: str) -> dict[str, Any]:
        """What a store may not change in place: the domain, the terrain, and all under these configuration keys.

        Defaults are left out, so that a new key is no change. So are paths: inputs count by their content.
        """
        fixed = {"bounds": list(self.grid.bounds), "resolution_arcsec": self.grid.arcsec, "mask": self.mask.digest}
        chosen = _flat(self.config.model_dump(mode="json", exclude_defaults=True))
        return _flat({"science_version": SCIENCE_VERSION, "domain": fixed}) | {
            key: value
            for key, value in chosen.items()
            if any(f"{key}.".startswith(f"{wanted}.") for wanted in ("terrain", *keys))
            and not key.endswith((".path", "forcing.elevation"))
        }

    def conflict(self, store: Store, settings: dict[str, Any]) -> str | None:
        """Why a store cannot be continued with these settings."""
        old = store.attrs().get("tprad_settings", settings)
        changes = [
            f"{key} was {old.get(key, 'the default')} and is now {settings.get(key, 'the default')}"
            for key in sorted(old.keys() | settings.keys())
            if old.get(key) != settings.get(key)
        ]
        if changes and not self.overwrite:
            return f"{store.path} was made with other settings: {'; '.join(changes)}. {ANOTHER_VERSION}"
        return None

    @property
    def way_round_archive(self) -> str:
        """A sentence for a refusal that names archived files, where a later start would keep what is stored."""
        starts_anew = self.overwrite or not versions.has_stores(self.folder)
        if starts_anew or "budget" in self.config.output.products:
            return ""
        return " To leave that time as it is stored, move period.start past every block that they reach."

    @property
    def mask_file(self) -> dict[str, list[Path]]:
        """By role, as stages give their inputs."""
        mask_path = self.config.domain.mask
        return {"mask": [self.config.locate(mask_path)]} if mask_path else {}

    def provenance(self, by_role: dict[str, list[Path]]) -> dict[str, dict[str, str]]:
        """Return the hashes of some inputs, by role and relative path."""
        return {role: self.manifest.provenance(paths) for role, paths in by_role.items()}

    def attrs(self, title: str, **inputs: list[Path]) -> dict[str, Any]:
        """A product's global attributes."""
        summary = {}
        for role, paths in inputs.items():
            hashes = self.manifest.provenance(paths[:LISTED_FILES])
            files = [{"file": name, "sha256": sha256} for name, sha256 in hashes.items()]
            summary[role] = {"count": len(paths), "files": files}
        configuration = self.config.model_dump(mode="json", exclude_none=True, exclude={"compute", "schedule", "fetch"})
        return {
            "Conventions": "CF-1.11",
            "title": title,
            "source": f"tprad {metadata.version('tprad')}",
            "tprad_configuration": json.dumps(with_texts_changed(configuration, self.ledger.names.in_text)),
            "tprad_inputs": json.dumps(summary),
        }


def _flat(table: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in table.items():
        if isinstance(value, dict):
            flat |= _flat(value, f"{prefix}{key}.")
        elif value is not None:
            flat[prefix + key] = value
    return flat
