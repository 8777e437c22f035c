"""Fills a folder with the demo's inputs and their configuration."""

import functools
from collections.abc import Callable
from pathlib import Path

from pipeline.core.base import storage
from pipeline.core.base.errors import InputError
from pipeline.operations.demo import clouds, relief, weather
from pipeline.operations.demo.scene import DAY, LABEL

CONFIG = f"""# {LABEL}

[domain]
bounds = [84.0, 26.0, 94.0, 32.0]

[period]
start = {DAY}
end = {DAY}

[inputs.dem]
path = "synthetic-dem.tif"

[inputs.forcing]
format = "cf"
path = "synthetic-forcing.nc"

[inputs.clouds]
format = "mod06"
path = "synthetic-*.hdf"

[output]
path = "out"
products = ["hourly", "overpass"]
variables = ["dsr", "dlr", "dsr_flat"]
"""

_write_terra_granule = functools.partial(clouds.write_granule, clouds.TERRA)
_write_aqua_granule = functools.partial(clouds.write_granule, clouds.AQUA)
_WRITER_OF_FILE: dict[str, Callable[[Path], None]] = {
    "synthetic-dem.tif": relief.write_dem,
    "synthetic-forcing.nc": weather.write_forcing,
    "synthetic-MOD06_L2.A2024015.0440.061.hdf": _write_terra_granule,
    "synthetic-MYD06_L2.A2024015.0805.061.hdf": _write_aqua_granule,
}
_REMEDY = "Give `tprad demo` another folder."


def write(folder: Path) -> Path:
    """Make the inputs that the folder lacks, and return the path of their configuration.

    Raise InputError if the folder cannot be written to, or has a demo.toml that is not the demo's.
    """
    config_file = folder / "demo.toml"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if config_file.exists() and LABEL.encode() not in config_file.read_bytes():
            raise InputError(f"{config_file} is not the demo's own and was left alone. {_REMEDY}")
        _write_missing_inputs(folder)
        if not config_file.exists():
            storage.write(config_file, CONFIG.encode())
    except OSError as error:
        raise InputError(f"{folder}: cannot write the demo there ({error}). {_REMEDY}") from None
    return config_file


def _write_missing_inputs(folder: Path) -> None:
    """Write each missing input under a hidden name, and give it its own name when it is whole."""
    for name, write_input in _WRITER_OF_FILE.items():
        target = folder / name
        if target.exists():
            continue
        draft = folder / f".{name}"
        write_input(draft)
        draft.replace(target)
