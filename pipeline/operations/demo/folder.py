"""Fills a folder with the demo's inputs and their configuration."""

import functools
from collections.abc import Callable
from pathlib import Path

from pipeline.core.base import storage
from pipeline.core.base.errors import InputError
from pipeline.operations.demo import clouds, field_site, relief, weather, years
from pipeline.operations.demo.scene import DAY, LABEL

Writers = dict[str, Callable[[Path], None]]
"""The function that writes each input, by the file's name."""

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
_WRITER_OF_FILE: Writers = {
    "synthetic-dem.tif": relief.write_dem,
    "synthetic-forcing.nc": weather.write_forcing,
    "synthetic-MOD06_L2.A2024015.0440.061.hdf": _write_terra_granule,
    "synthetic-MYD06_L2.A2024015.0805.061.hdf": _write_aqua_granule,
    "synthetic-glacier.geojson": field_site.write_glacier,
    "synthetic-station.csv": field_site.write_station,
}
_REMEDY = "Give `tprad demo` another folder."


def write(folder: Path) -> Path:
    """Make the inputs that the folder lacks, and return the path of their configuration.

    Raise InputError if the folder cannot be written to, or has a demo.toml that is not the demo's.
    """
    return _write(folder / "demo.toml", CONFIG, _WRITER_OF_FILE)


def write_years(folder: Path, count: int) -> Path:
    """Do what `write` does for a small basin over some years. The two demos may share a folder."""
    if not isinstance(count, int) or not 1 <= count <= years.MOST_YEARS:
        raise InputError(f"The demo takes a whole number of years from 1 to {years.MOST_YEARS}, not {count!r}.")
    writers: Writers = {
        "synthetic-basin-dem.tif": functools.partial(relief.write_dem, area=years.DEM_AREA),
        "synthetic-basin.geojson": years.write_basin,
        years.forcing_name(count): functools.partial(years.write_forcing, count),
    }
    return _write(folder / f"demo-{count}-years.toml", years.configuration(count), writers)


def _write(config_file: Path, config_text: str, writers: Writers) -> Path:
    folder = config_file.parent
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if config_file.exists() and LABEL.encode() not in config_file.read_bytes():
            raise InputError(f"{config_file} is not the demo's own and was left alone. {_REMEDY}")
        _write_missing_inputs(folder, writers)
        if not config_file.exists():
            storage.write(config_file, config_text.encode())
    except OSError as error:
        raise InputError(f"{folder}: cannot write the demo there ({error}). {_REMEDY}") from None
    return config_file


def _write_missing_inputs(folder: Path, writers: Writers) -> None:
    """Write each missing input under a hidden name, and give it its own name when it is whole."""
    for name, write_input in writers.items():
        target = folder / name
        if target.exists():
            continue
        draft = folder / f".{name}"
        write_input(draft)
        draft.replace(target)
