"""Chooses the rasters of heights among the files of `inputs.dem.path`, and says what it leaves out."""

import contextlib
import re
from collections import defaultdict
from dataclasses import dataclass, field, replace
from pathlib import Path

from pipeline.core.base.errors import InputError
from pipeline.core.definitions import checks
from pipeline.core.settings import Config
from pipeline.sources import dem_layers, find
from pipeline.sources.dem_files import ARCHIVE_NAMES, RASTER_NAMES, Source, is_archive, layers_of, sources_in
from pipeline.sources.dem_raster import Raster, rasters_of

KEY = "inputs.dem.path"
SIDE_LAYER = "a layer that comes beside a DEM's heights, by its name"

# The first releases took every file but these, and of several variables the first with one of these names.
FIRST_SKIPPED = re.compile(r"_(num|EDM|FLM|HEM|WBM|ACM|QL\w*)\.tiff?$|\.(aux\.xml|ovr)$")
FIRST_VARIABLES = ("elevation", "elev", "dem", "z", "height", "altitude", "topo", "band1")


class NotHeightsError(InputError):
    """Some files of the DEM hold something other than heights in metres, though the first releases took them."""

    def __init__(self, message: str, paths: tuple[Path, ...] = ()) -> None:
        super().__init__(message)
        self.paths = paths


@dataclass
class Selection:
    """The rasters that are taken for heights, in order of their paths, and the files that are not."""

    rasters: list[Raster] = field(default_factory=list)
    rivals: list[tuple[Raster, Raster]] = field(default_factory=list)  # a layer taken, and another of the same file
    left_out: dict[str, list[Source]] = field(default_factory=lambda: defaultdict(list))  # by what they hold
    chosen: list[Source] = field(default_factory=list)  # the layers taken from files that have several
    warnings: list[str] = field(default_factory=list)

    @property
    def remarks(self) -> list[str]:
        """A sentence for each kind of file that is left out, and one for the layers that are chosen among several."""
        remarks = [f"Left out of the DEM: {name_some(files)}: {kind}." for kind, files in self.left_out.items()]
        if self.chosen:
            first = self.chosen[0]
            layer = f"variable '{first.variable_name}'" if first.variable else f"band {first.band}"
            files = [Source(source.path, source.member) for source in self.chosen]
            remarks.append(f"{name_some(files)}: {layer} is taken for the heights, and the others are left out.")
        return remarks


def name_some(sources: list[Source]) -> str:
    """Return the first of some rasters and the number of the others, for a message."""
    distinct = list(dict.fromkeys(sources))
    others = len(distinct) - 1
    return f"{distinct[0]} (and {others} more)" if others else str(distinct[0])


def select(config: Config) -> Selection:
    """Return the rasters of the configured DEM. Raises InputError if a raster is damaged, or none holds heights."""
    paths = find.find(config, KEY, config.inputs.dem.path, f"{RASTER_NAMES}|{ARCHIVE_NAMES}")
    paths = [path for path in paths if not dem_layers.COMPANION.search(path.name)] or paths
    is_trusted = checks.DEM_LAYER in config.inputs.accept

    selection = Selection()
    files = _unpacked(paths, selection)
    has_only_side_layers = all(dem_layers.is_side_layer(file.name) for file in files)
    for file in files:
        if dem_layers.is_side_layer(file.name) and not (is_trusted and has_only_side_layers):
            selection.left_out[SIDE_LAYER].append(file)
        else:
            _take(file, is_trusted, config, selection)

    if selection.rasters:
        return selection
    if selection.warnings:
        raise InputError(selection.warnings[0])
    kind, sources = next(iter(selection.left_out.items()))
    raise NotHeightsError(
        f"{name_some(sources)}: not a raster of elevation; it holds {kind}. Give the heights themselves in {KEY}, "
        f"as a raster of one band in metres. {checks.how_to_overrule(checks.DEM_LAYER)}",
        (sources[0].path,),
    )


def _unpacked(paths: list[Path], selection: Selection) -> list[Source]:
    """Return the rasters of some files. A raster in an archive gives way to an unpacked one of the same name."""
    unpacked_names = {path.name for path in paths if not is_archive(path)}
    files = []
    for path in paths:
        try:
            sources = sources_in(path)
        except InputError as error:
            # The archive may hold anything. If it is a tile that the domain needs, the gap is refused.
            selection.warnings.append(f"{error} It is left out of the DEM.")
            continue
        if not sources:
            selection.left_out["no raster in the archive"].append(Source(path))
        for source in sources:
            if is_archive(path) and source.name.removesuffix(".gz") in unpacked_names:
                selection.left_out["a packed copy of a file that is there unpacked"].append(source)
            else:
                files.append(source)
    return files


def _take(file: Source, is_trusted: bool, config: Config, selection: Selection) -> None:
    """Add a file's layer of heights to a selection, or else the reason why it has none."""
    identity = dem_layers.identify(file, is_trusted)
    if not identity.heights:
        selection.left_out[identity.otherwise].append(file)
        return

    layer, *others = identity.heights
    rasters = rasters_of(layer, config)
    if identity.layer_count > 1:
        selection.chosen.append(layer)
        if layer != _first_layer(file):
            choice = f"layer {layer.variable_name} {layer.band}"
            rasters = [replace(raster, overrides=(*raster.overrides, choice)) for raster in rasters]
    selection.rasters += rasters
    for other in others[:1]:
        with contextlib.suppress(InputError):  # what cannot be read as heights is no rival
            selection.rivals.append((rasters[0], rasters_of(other, config)[0]))


def as_first_read(config: Config) -> list[Raster]:
    """Return the rasters as the first releases took them, or none if they would have refused the files."""
    try:
        paths = find.find(config, KEY, config.inputs.dem.path, RASTER_NAMES)
        rasters = []
        for path in [path for path in paths if not FIRST_SKIPPED.search(path.name)] or paths:
            for file in sources_in(path)[:1]:
                rasters += rasters_of(_first_layer(file), config)
    except InputError:
        return []
    return rasters


def _first_layer(file: Source) -> Source:
    """Return the layer of a file that the first releases took."""
    for layer in layers_of(file):
        if layer.variable_name.lower() in FIRST_VARIABLES:
            return layer
    return file
