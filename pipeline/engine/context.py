"""What the products of one configuration share: the grid, the DEM, the methods and the inputs' hashes."""

import functools
import json
import math
from collections.abc import Sequence
from importlib import metadata
from pathlib import Path
from typing import Any

import shapely

from kernels.loops import horizon
from kernels.loops.tile import Physics
from pipeline.core.base import collector
from pipeline.core.base.errors import InputError
from pipeline.core.base.grid import Window
from pipeline.core.definitions.methods import Family, Methods
from pipeline.core.provenance.names import with_texts_changed
from pipeline.core.settings import Config
from pipeline.core.store import versions
from pipeline.core.store.point_store import PointStore
from pipeline.core.store.store import Store
from pipeline.engine import adjustment, history, science, store_settings
from pipeline.engine.places import LIST_KEY
from pipeline.engine.store_settings import Settings
from pipeline.sources import dem, dem_checks, dem_resolution, point_domain
from pipeline.sources.dem_resolution import MAX_MARGIN
from pipeline.sources.dem_selection import NotHeightsError
from pipeline.sources.gridded import columns
from pipeline.sources.mask import Mask

POINT_TERRAIN = "points_terrain"  # the name of the store with the terrain of the listed points
LISTED_FILES = 50  # the most files of one role that a store's attributes list; its records list every file
ANOTHER_VERSION = (
    "Keep it as it is by putting the old settings back, as is due after a rollback, or write a new version beside it "
    "with `tprad reprocess` or output.version."
)


class RunContext:
    """A configuration, resolved against its version's folder and the headers of its DEM. Making it writes nothing.

    overwrite : the stores are to be replaced, whatever their settings
    forget : patterns of archived inputs that are no longer to count
    """

    @collector.paused()  # the manifest and the ledger of a long record are a million objects
    def __init__(self, config: Config, overwrite: bool = False, forget: Sequence[str] = ()) -> None:
        self.points = point_domain.listed_points(config)
        self._has_points_alone = point_domain.are_alone(config)
        config = point_domain.fitted(config, self.points)
        self.config = science.settled(config)  # for the DEM's survey, on which the defaults of a new output rest
        self.adjustment = adjustment.configured(config)
        self.overwrite = overwrite
        self.grid = config.domain.grid
        self.folder = config.folder
        self.work = self.folder / "work"

        self.manifest = history.open_manifest(config)
        self.ledger = self.manifest.ledger
        history.forget(config, self.ledger, forget)

        self.mask = point_domain.mask_of(config, self.points)
        self.dem, dem_readings, self.warnings = self._read_dem(config)
        self.readings = [*dem_readings, *self.mask.readings]  # what was taken for what, and what was left out
        self.dem_resolution = dem_resolution.of(self.dem, config.terrain.search_km)
        defaults = science.defaults_for(self.dem_resolution) | columns.defaults_for(config, self.manifest)
        self.config = science.settled(config, defaults)
        self._check_subgrid()
        self.newer_defaults = science.newer_defaults(self.config, defaults)
        if overwrite and self.newer_defaults:
            self.warnings.append(self.newer_defaults)

    def _check_dem(self, surveyed: dem.Dem, uncovered_cells: int) -> None:
        """Refuse a DEM that has shrunk, or that misses a point."""
        self._refuse_shrunken_dem(surveyed, uncovered_cells)
        if self.points:
            point_domain.require_dem_at(self.points, surveyed, self.config)

    def _refuse_shrunken_dem(self, surveyed: dem.Dem, uncovered_cells: int) -> None:
        """Refuse a DEM that has shrunk. Other settings call for new stores, which may rest on any DEM."""
        terrain = self.store("terrain")
        settings = self.settings()
        if self._has_points_alone:
            terrain = self.store(POINT_TERRAIN)
            settings |= self.list_setting
        if terrain.attrs().get("tprad_settings") != settings:
            return
        # A file that the terrain was made from, and that is left out today, is not lost.
        recorded_names = {Path(entry.name).name for entry in self.ledger.entries("dem")}
        left_out = surveyed.selection.left_out.values() if surveyed.selection else []
        recorded = [source.path for sources in left_out for source in sources if source.path.name in recorded_names]
        history.refuse_a_smaller_dem(self.manifest, terrain, surveyed.files + recorded, uncovered_cells)

    def _read_dem(self, config: Config) -> dem_checks.Checked:
        """Survey and check the DEM. A refusal of files that a terrain was made from also says what is affected."""
        try:
            needed_cells = _cells_for_dem(config, self.mask)
            surveyed, survey_warnings = dem.survey(config, self.padded_window, needed_cells, self._check_dem)
            checked = dem_checks.check(surveyed, config, self.padded_window, self.manifest)
        except NotHeightsError as error:
            recorded = {entry.sha256 for entry in self.ledger.entries("dem")}
            if not recorded or not all(self.manifest.digest(path) in recorded for path in error.paths):
                raise
            raise InputError(
                f"{error} The terrain in {self.folder} was made from this DEM, and all its products rest on it: "
                "once the DEM is mended, write a new version with `tprad reprocess --version NAME`."
            ) from None
        return checked._replace(warnings=survey_warnings + checked.warnings)

    @property
    def has_subgrid(self) -> bool:
        """Whether the terrain is computed at the DEM's resolution."""
        return self.config.methods["subgrid_terrain"] != "none"

    def _check_subgrid(self) -> None:
        """Refuse sub-grid terrain that the DEM cannot give."""
        if not self.has_subgrid or self.dem_resolution.allows_subgrid:
            return
        cause = self.dem_resolution.why_no_subgrid(self.grid)
        if self.config.terrain.subgrid:
            raise InputError(f"{self.config.file}: terrain.subgrid is true, but {cause}, or remove that key.")
        raise InputError(
            f"{self.config.file}: this output has sub-grid terrain, but {cause}, or set terrain.subgrid = false and "
            "make a new version with `tprad reprocess`."
        )

    def store(self, name: str) -> Store:
        """Return the published store of a product."""
        path = self.folder / f"{name}.zarr"
        return PointStore(path) if name.startswith("points") else Store(path)

    @property
    def list_setting(self) -> Settings:
        """The setting by which a store of points knows its list."""
        assert self.points
        return {LIST_KEY: self.points.identity}

    @functools.cached_property
    def padded_window(self) -> Window:
        """The domain with the ground that may shade it, and at least a degree, into which forcing cells may reach."""
        return _padded_window(self.config)

    @functools.cached_property
    def physics(self) -> Physics:
        """The methods as the kernels take them."""
        config = self.config
        return Physics(
            lapse_rate=config.physics.lapse_rate_k_per_km / 1000,
            forcing_longwave=config.methods["longwave"] == "forcing",
            sky=config.methods["sky"],
            beam=config.methods["beam"],
            scheme=config.scheme,
            clear_sky=config.methods["clear_sky"],
        )

    def settings(self, *keys: str, family: Family = Family.TERRAIN) -> Settings:
        """Return what a store may not change in place.

        That is the domain, the terrain, the methods that shape its family, and all under some configuration keys.
        """
        return store_settings.of(self.config, self.mask.digest, keys, family)

    def conflict(self, store: Store, settings: Settings) -> str | None:
        """Return why a store cannot be continued with some settings, or None if it can."""
        stored_settings = store.attrs().get("tprad_settings", settings)
        changes = store_settings.changes(stored_settings, settings)
        if not changes or self.overwrite:
            return None
        if self.points and stored_settings.get(LIST_KEY) != settings.get(LIST_KEY):
            return (
                f"{store.path} was made from another list of points: it has {stored_settings.get(LIST_KEY)}, and "
                f"{self.points.file} has {self.points.identity}. {ANOTHER_VERSION}"
            )
        if stored_settings.get("domain.mask") == self.mask.first_layer_digest != self.mask.digest:
            return (
                f"{store.path} was made from the first layer or folder of the mask {self.config.domain.mask} alone, "
                "so every product of that version lacks the cells of the others. Write a new version with "
                "`tprad reprocess`, or go on with this one by saving the first layer as the mask."
            )
        return f"{store.path} was made with other settings: {'; '.join(changes)}. {ANOTHER_VERSION}"

    @property
    def way_round_archive(self) -> str:
        """The advice that ends a refusal for want of archived files, or "" if a later period.start would not help."""
        starts_anew = self.overwrite or not versions.has_stores(self.folder)
        rests_on_all_time = "budget" in self.config.output.products
        if starts_anew or rests_on_all_time:
            return ""
        return " To leave that time as it is stored, move period.start past every block that they reach."

    @property
    def mask_file(self) -> dict[str, list[Path]]:
        """The mask's file under its role, as stages give their inputs. It is empty without a mask."""
        path = self.config.domain.mask
        if not path:
            return {}
        return {"mask": [self.config.locate(path)]}

    def provenance(self, by_role: dict[str, list[Path]]) -> dict[str, dict[str, str]]:
        """Return the hashes of some inputs, by role and relative path."""
        return {role: self.manifest.provenance(paths) for role, paths in by_role.items()}

    def attrs(self, title: str, **inputs: list[Path]) -> dict[str, Any]:
        """Return a product's global attributes, given its input files by role."""
        summary = {}
        for role, paths in inputs.items():
            hashes = self.manifest.provenance(paths[:LISTED_FILES])
            files = [{"file": name, "sha256": sha256} for name, sha256 in hashes.items()]
            summary[role] = {"count": len(paths), "files": files}

        configuration = store_settings.as_run(self.config)
        without_local_paths = with_texts_changed(configuration, self.ledger.names.in_text)
        return {
            "Conventions": "CF-1.11",
            "title": title,
            "source": f"tprad {metadata.version('tprad')}",
            "tprad_configuration": json.dumps(without_local_paths),
            "tprad_inputs": json.dumps(summary),
        }


def _padded_window(config: Config) -> Window:
    grid = config.domain.grid
    search_km = config.terrain.search_km
    rows, columns = horizon.margin(grid.lat(grid.window), grid.step, search_km * 1000)
    widest = max(rows, columns)
    if widest > MAX_MARGIN:
        raise InputError(
            f"{config.file}: terrain.search_km = {search_km:g} reaches {widest:,} cells, above the "
            f"limit of {MAX_MARGIN:,}. Lower it, or raise domain.resolution_arcsec."
        )
    cells_in_a_degree = math.ceil(1 / grid.step)
    return grid.window.grown(max(rows, cells_in_a_degree), max(columns, cells_in_a_degree))


def _cells_for_dem(config: Config, mask: Mask) -> Mask:
    """Return the cells that the DEM must cover. Points that are alone need only their own spots, and no cell."""
    if point_domain.are_alone(config):
        return Mask(mask.grid, shapely.Polygon())
    return mask


def default_methods(config: Config) -> Methods:
    """Return the methods of a new output from a configuration's DEM and forcing."""
    points = point_domain.listed_points(config)
    config = point_domain.fitted(config, points)
    needed_cells = _cells_for_dem(config, point_domain.mask_of(config, points))
    surveyed, _ = dem.survey(config, _padded_window(config), needed_cells)
    if points:
        point_domain.require_dem_at(points, surveyed, config)
    for_dem = science.defaults_for(dem_resolution.of(surveyed, config.terrain.search_km))
    return for_dem | columns.defaults_for(config, history.open_manifest(config))
