"""Keeps a command's outputs from replacing the files that it reads, or each other."""

import glob
import os
import re
from collections.abc import Iterable
from pathlib import Path

from pipeline.core.base.errors import InputError
from pipeline.core.base.storage import S3_SCHEME
from pipeline.core.provenance import manifest
from pipeline.core.settings import Config
from pipeline.core.settings.load import load_config
from pipeline.core.store import versions
from pipeline.sources import find
from pipeline.sources.dem_files import RASTER_NAMES


def input_files(*arguments: str | Path | None) -> list[Path]:
    """Return the local paths that a command's arguments mean: each one itself, or else its matches as a glob pattern.

    An argument that was not given, or that means nothing on this machine, adds none.
    """
    paths = []
    for argument in arguments:
        if not argument:
            continue
        text = os.path.expanduser(str(argument))  # noqa: PTH111 - Path.expanduser raises for a name such as ~a.csv
        if Path(text).exists():
            paths.append(Path(text))
        else:
            matches = glob.glob(text, recursive=True)  # noqa: PTH207 - Path.glob takes no absolute pattern
            paths.extend(map(Path, matches))
    return paths


def require_no_input(output: str | Path | None, inputs: Iterable[Path]) -> None:
    """Raise InputError if `output` is one of the files among the `inputs`, under whatever name or link.

    A folder may be both, since it is written into and not replaced. A configuration, an output folder or a store
    among the `inputs` also stands for the files that its run reads.
    """
    if not output:
        return
    path = Path(output)
    if not path.exists() or path.is_dir():
        return
    for input_path in inputs:
        candidates = [input_path, *_inputs_of_run(input_path, path.resolve().name)]
        if any(candidate.exists() and path.samefile(candidate) for candidate in candidates):
            raise InputError(f"{path} is one of the inputs and was left alone. Give the output another name.")


def _inputs_of_run(source: Path, name: str) -> list[Path]:
    """Return those inputs of a run that may be the file called `name`, or none if `source` stands for no run."""
    try:
        if source.suffix == ".zarr":
            return _files_read_for(source.parent, name)
        if source.is_dir():
            return _files_read_for(versions.folder(source), name)
        if source.suffix == ".toml":
            return _configured_files(load_config(source), name)
    except InputError:
        return []  # such as a TOML file of coefficients
    return []


def _files_read_for(folder: Path, name: str) -> list[Path]:
    """Return the files with the suffix of `name` that the manifest of a version's folder knows."""
    known = manifest.saved_locations(folder / "work" / "manifest.json")
    suffix = Path(name).suffix
    return [Path(location) for location in known if location.endswith(suffix)]


def _configured_files(config: Config, name: str) -> list[Path]:
    """Return the local files that a configuration names, and those in its folders that are grids called `name`."""
    patterns = [config.domain.mask]
    for _, table in config.inputs:
        patterns += getattr(table, "path", [])
        patterns.append(getattr(table, "elevation", None))
    local_patterns = [pattern for pattern in patterns if pattern and not pattern.startswith(S3_SCHEME)]
    names = f"^(?=.*{RASTER_NAMES}){re.escape(name)}$"
    return find.find(config, "inputs", local_patterns, names, warnings=[])


def require_apart(output: str | Path | None, second_output: str | Path | None, flag: str) -> None:
    """Raise InputError if the second output, which `flag` gives, would replace the first.

    A pipe or a device can take both.
    """
    if not output or not second_output:
        return
    path = Path(second_output)
    is_stream = path.exists() and not path.is_file() and not path.is_dir()
    if not is_stream and path.resolve() == Path(output).resolve():
        raise InputError(f"{path}: {flag} is --output too, and one would replace the other. Give each its own name.")
