"""Writes one netCDF file of a release, on a worker, a piece of bounded size at a time.

Packed values keep their integers and their scale, so a file unpacks to exactly what its store does. They are widened
to int32, since checkers of CF take no unsigned packing; compression takes most of the extra bytes away again.
"""

import hashlib
import itertools
import math
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from kernels.loops import flags
from pipeline.core.base import flushing
from pipeline.core.base.errors import RunError
from pipeline.core.base.hashes import source_digest
from pipeline.core.settings.dataset import DatasetTable
from pipeline.delivery.stored import PLACE_DIMS, StoredProduct
from pipeline.operations.release import attributes, parts, record
from pipeline.operations.release.parts import Part
from pipeline.operations.release.quality import Counts, Tally
from pipeline.operations.release.record import FileEntry
from pipeline.sources.gridded.container import NETCDF_LOCK

CHUNK_SIDE = 128  # cells or points
CHUNK_VALUES = 24 * CHUNK_SIDE**2  # a day of hours; over fewer cells, a chunk has more steps
PIECE_SIDE = 3 * CHUNK_SIDE  # what is read and written at once, which is a tile of the default size
CHUNK_CACHE_BYTES = 1  # every chunk is written whole and once, so a cache would only take memory
DRAFT_PATTERN = ".*.partial"

# In CF, only numbers can have the name of their dimension.
_RENAMED_COORDINATES = {"period": "period_name"}


def write(part: Part, folder: Path, dataset: DatasetTable, drivers_code: str) -> tuple[str, Path, FileEntry]:
    """Write a file as a hidden draft, and return the name that it is to get, the draft and its entry.

    The driver renames it, so a worker that outlives its release cannot put a file into a later one.
    """
    if drivers_code != source_digest():
        raise RunError("A worker has another version of tprad than the driver. Install the same one on all.")
    if not (folder / record.FILE_NAME).exists():
        raise RunError(f"{folder} is not there on a worker. Choose a folder that the driver and the workers share.")

    path = folder / part.name
    path.parent.mkdir(exist_ok=True)
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.partial")
    product = StoredProduct(part.store)
    try:
        counts = _write_draft(product, part, dataset, draft)
        if parts.fingerprint_of(product, part.steps, dataset) != part.fingerprint:
            raise RunError(f"{part.store} changed during the release. Release it again once its run has ended.")
        flushing.flush_file(draft)
        entry = FileEntry(part.fingerprint, checksum(draft), draft.stat().st_size, counts)
    except BaseException:
        draft.unlink(missing_ok=True)
        raise
    return part.name, draft, entry


def checksum(path: Path) -> str:
    """Return a file's SHA-256."""
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def _write_draft(product: StoredProduct, part: Part, dataset: DatasetTable, draft: Path) -> Counts:
    try:
        with NETCDF_LOCK, netCDF4.Dataset(draft, "w") as file:
            file.setncatts(attributes.of_file(product, part.steps, dataset))
            _write_coordinates(file, product, part.steps)
            for name, attrs in attributes.of_variables(product).items():
                _create_variable(file, product, name, attrs)
            return _copy_values(file, product, part.steps)
    except RuntimeError as error:  # the library says no more than "HDF error" of a full disk
        raise RunError(
            f"{draft.parent}: cannot write {part.period} ({error}). See that the disk has room, and release again; "
            "finished files are kept."
        ) from None


def _write_coordinates(file: netCDF4.Dataset, product: StoredProduct, steps: slice) -> None:
    for name, whole in product.coordinates.items():
        coordinate = whole.isel(time=steps, missing_dims="ignore")
        for dim, size in coordinate.sizes.items():
            if dim not in file.dimensions:
                # With time unlimited, CF lets it come before the points, and tools can join the files along it.
                file.createDimension(str(dim), None if dim == "time" else size)
        dtype = str if coordinate.dtype == object else coordinate.dtype
        name_in_file = _RENAMED_COORDINATES.get(name, name)
        chunks = coordinate.shape if "time" in coordinate.dims else None
        variable = file.createVariable(name_in_file, dtype, tuple(map(str, coordinate.dims)), chunksizes=chunks)
        variable.setncatts(attributes.of_coordinate(product, name))
        variable[...] = coordinate.values


def _create_variable(file: netCDF4.Dataset, product: StoredProduct, name: str, attrs: dict[str, Any]) -> None:
    stored = product.variables[name]
    dtype = np.dtype(np.int32) if "scale_factor" in attrs else stored.dtype
    fill_value = attrs.pop("_FillValue", np.nan if dtype.kind == "f" else False)
    for key in ("flag_masks", "flag_values"):
        if key in attrs:
            attrs[key] = np.array(attrs[key], dtype)
    renamed = [_RENAMED_COORDINATES[dim] for dim in stored.dims if dim in _RENAMED_COORDINATES]
    if renamed:
        attrs["coordinates"] = " ".join([*attrs.get("coordinates", "").split(), *renamed])

    variable = file.createVariable(
        name,
        dtype,
        stored.dims,
        compression="zlib",
        complevel=1,
        shuffle=True,
        chunksizes=_chunk_shape(file, stored.dims),
        fill_value=fill_value,
        chunk_cache=CHUNK_CACHE_BYTES,
    )
    variable.setncatts(attrs)
    variable.set_auto_maskandscale(False)


def _chunk_shape(file: netCDF4.Dataset, dims: tuple[str, ...]) -> list[int]:
    """Return the shape of a variable's chunks. It has at most one axis before those of its places."""
    sides = [min(len(file.dimensions[dim]), CHUNK_SIDE) for dim in dims if dim in PLACE_DIMS]
    steps_that_fit = CHUNK_VALUES // math.prod(sides)
    leading = [min(len(file.dimensions[dim]), steps_that_fit) for dim in dims if dim not in PLACE_DIMS]
    return [*leading, *sides]


def _pieces(file: netCDF4.Dataset, dims: tuple[str, ...]) -> Iterator[tuple[slice, ...]]:
    """Yield the indices in the file of the pieces of a variable, each of which is some whole chunks."""
    slices_by_axis = []
    for dim, chunk_size in zip(dims, _chunk_shape(file, dims), strict=True):
        size = len(file.dimensions[dim])
        length = PIECE_SIDE if dim in PLACE_DIMS else chunk_size
        slices_by_axis.append([slice(start, min(start + length, size)) for start in range(0, size, length)])
    return itertools.product(*slices_by_axis)


def _copy_values(file: netCDF4.Dataset, product: StoredProduct, steps: slice) -> Counts:
    """Copy every variable, and count those that have the axes of `quality`."""
    readers = {name: product.finished(name) for name in product.variables}
    flag_dims = product.variables["quality"].dims
    counted = [name for name, variable in product.variables.items() if variable.dims == flag_dims]
    first_step = steps.start or 0
    tally = Tally(product)

    for in_file in _pieces(file, flag_dims):
        leading, *others = in_file
        in_store = (slice(first_step + leading.start, first_step + leading.stop), *others)
        quality = readers["quality"].read(*in_store)
        is_computed = quality & flags.NOT_COMPUTED == 0
        for name in counted:
            values = quality if name == "quality" else readers[name].read(*in_store)
            file[name][in_file] = values
            tally.add(name, in_store[0].start, values, is_computed)

    for name, variable in product.variables.items():
        if name not in counted:  # the terrain's layers by azimuth
            for piece in _pieces(file, variable.dims):
                file[name][piece] = readers[name].read(*piece)

    for reader in readers.values():
        for unit, reason in reader.left_out.items():
            raise RunError(f"{product.store.path} is not finished at {unit} ({reason}). Complete it with `tprad run`.")
    return tally.counts
