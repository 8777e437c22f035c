"""The formats that describe themselves: SMET, netCDF (ARM's too), SURFRAD, BSRN and SRML."""

import itertools
import re
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path

import pandas as pd

from pipeline.core.base.errors import InputError
from pipeline.sources.stations.reading import names, rows, table
from pipeline.sources.stations.reading.numbers import without_markers
from pipeline.sources.stations.reading.table import Table
from pipeline.sources.stations.reading.times import Times
from pipeline.sources.stations.station import Station

MAX_STEPS = 30_000_000  # of a netCDF file
_SMET_UNITS = {"TA": "K", "RH": "1", "P": "Pa", "TSS": "K"}
_PVLIB = {
    "dsr": ("ghi", "ghi_0"),
    "dlr": ("lwd", "dw_ir"),
    "reflected": ("uw_solar",),
    "air_temperature": ("temp_air",),
    "relative_humidity": ("relative_humidity",),
    "pressure": ("pressure",),
}
_STANDARD_NAMES = {
    "air_temperature": "air_temperature",
    "relative_humidity": "relative_humidity",
    "surface_air_pressure": "pressure",
    "air_pressure": "pressure",
    "surface_downwelling_shortwave_flux_in_air": "dsr",
    "surface_downwelling_longwave_flux_in_air": "dlr",
}
_PLACE = {"lat": ("lat", "latitude"), "lon": ("lon", "longitude"), "elevation": ("alt", "altitude", "elevation", "HGT")}


def read(path: Path, station: Station, wanted: set[str]) -> Table:
    """Any station file, known by its content."""
    raw = rows.content(path)
    start = "" if raw.startswith(b"PK") else "".join(itertools.islice(rows.lines(raw[:4096]), 3))
    readers: dict[str, Callable[[Path, bytes, Station, set[str]], Table]] = {
        r"SMET \d": _smet,
        r"\*[UC]0001": _bsrn,
        r".*\n\s*-?[\d.]+\s+-?[\d.]+\s+-?\d+ m version": _surfrad,
        r"\d+\t(19|20)\d\d(\t\d{4}\t0)+\s*\n": _srml,
    }
    reader = next((reader for pattern, reader in readers.items() if re.match(pattern, start)), None)
    reader = _netcdf if raw.startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")) else reader
    if reader is None:
        return table.read(path, raw, station, wanted)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            return reader(path, raw, station, wanted)
    except (ValueError, KeyError, IndexError, TypeError, OSError, RuntimeError, StopIteration) as error:
        kind = reader.__name__.strip("_").upper()
        raise InputError(f"{path}: cannot read it as {kind} ({error!r}). Check that the file is whole.") from None


def _smet(path: Path, raw: bytes, station: Station, wanted: set[str]) -> Table:
    lines = ((n, re.split("[#;]", line)[0]) for n, line in enumerate(rows.lines(raw), 1))
    pairs = (line.partition("=") for _, line in itertools.takewhile(lambda row: "[DATA]" not in row[1], lines))
    header = {key.strip(): value.split() for key, _, value in pairs}
    fields = header["fields"]
    body = ((n, line.split()) for n, line in lines)
    found = table.assemble(path, body, fields, [_SMET_UNITS.get(f, "") for f in fields], station, wanted, " ")
    for name, heading in found.headings.items():
        scale, offset = (
            float(header.get(key, [default] * len(fields))[fields.index(heading)])
            for key, default in (("units_multiplier", "1"), ("units_offset", "0"))
        )
        found.values[name] = without_markers(found.values[name], [float(header["nodata"][0])]) * scale + offset
    found.place = {key: float(header[n][0]) for key, choices in _PLACE.items() for n in choices if n in header}
    found.stamp, found.utc_offset = "end", float(header["tz"][0]) if "tz" in header else None
    return found


def _from_pvlib(path: Path, raw: bytes, reader: str, stamp: str, wanted: set[str]) -> Table:
    """pvlib is given a plain copy, since it takes some names for addresses and others for archives."""
    from pvlib import iotools

    with tempfile.TemporaryDirectory(prefix="tprad-") as folder:
        copy = Path(folder) / "record.dat"
        copy.write_text("".join(rows.lines(raw)), encoding="ascii", errors="replace")
        found = getattr(iotools, reader)(str(copy))
    frame, meta = found if isinstance(found, tuple) else (found, {})
    headings = {name: own for name, choices in _PVLIB.items() for own in choices if own in frame and name in wanted}
    values = {
        name: frame[own].where(frame.get(f"{own}_flag", 0 * frame[own]) != 1).to_numpy(float)
        for name, own in headings.items()
    }
    place = {key: float(meta[name]) for key, choices in _PLACE.items() for name in choices if name in meta}
    units = {"air_temperature": "degC", "relative_humidity": "%", "pressure": "hPa"}
    times = Times(frame.index.as_unit("s").asi8, True, None)
    return Table(path, times, values, headings, units, list(frame), stamp, place=place)


def _bsrn(path: Path, raw: bytes, station: Station, wanted: set[str]) -> Table:
    return _from_pvlib(path, raw, "read_bsrn", "start", wanted)


def _srml(path: Path, raw: bytes, station: Station, wanted: set[str]) -> Table:
    return _from_pvlib(path, raw, "read_srml", "start", wanted)


def _surfrad(path: Path, raw: bytes, station: Station, wanted: set[str]) -> Table:
    found = _from_pvlib(path, raw, "read_surfrad", "end", wanted)
    found.place["lon"] = -abs(
        found.place["lon"]
    )  # the whole network is west of Greenwich, and some headers omit the sign
    return found


def _netcdf(path: Path, raw: bytes, station: Station, wanted: set[str]) -> Table:
    import netCDF4
    import xarray as xr

    store = xr.backends.NetCDF4DataStore(netCDF4.Dataset("station", memory=raw))
    with xr.open_dataset(store, decode_timedelta=False, create_default_indexes=False) as data:
        clocks = [
            name for name, variable in data.variables.items() if variable.dtype.kind == "M" and variable.ndim == 1
        ]
        if not clocks:
            raise InputError(f"{path}: it has no time coordinate with CF units. Add one, or save the record as CSV.")
        time = data.variables["time" if "time" in clocks else clocks[0]]
        if time.size > MAX_STEPS:
            raise InputError(f"{path}: it has more than the limit of {MAX_STEPS:,} times. Split it.")
        offered = [str(name) for name, v in data.variables.items() if time.dims[0] in v.dims and v.size == time.size]
        if len(offered) < 2:
            raise InputError(f"{path}: it holds no series of one place. Cut the station out of the grid first.")
        standard = {_STANDARD_NAMES.get(data[name].attrs.get("standard_name", "")): name for name in offered}
        by_hand = {quantity: name for quantity, name in standard.items() if quantity} | dict(station.columns)
        headings = {name: offered[n] for name, n in names.choose(path, offered, by_hand, wanted).items()}
        values = {name: without_markers(data[own].values.ravel().astype(float)) for name, own in headings.items()}
        if "cloud_base" in values and "detection_status" in data:  # fog is a cloud on the ground
            values["cloud_base"][data["detection_status"].values == 4] = 0
        arm = "datastream" in data.attrs
        zoned = arm or station.utc_offset is None  # CF times are UTC, but not every writer knows
        stamps = pd.DatetimeIndex(time.values).round("s").as_unit("s")
        if stamps.hasnans:
            raise ValueError("some times are missing")
        units = {name: data[own].attrs.get("units", "") for name, own in headings.items()}
        found = Table(path, Times(stamps.asi8, zoned, None), values, headings, units, offered, "end" if arm else None)
        found.place = {
            key: float(data[n].values.item())
            for key, own in _PLACE.items()
            for n in own
            if n in data and data[n].size == 1
        }
    return found
