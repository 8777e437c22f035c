"""Satellite files in their documented layouts, for the domain and the day of `cases`."""

import datetime as dt

import h5py
import numpy as np

from pipeline.operations.demo.granule import cloud_layers, packed, scans, write_hdf4
from tests.cases import DAY

OVERHEAD = (30.1, 90.1)
OZONE = "HDFEOS/GRIDS/OMI Column Amount O3"


def named(case, folder, product, day=0, time=None, version="061.2021100000000"):
    """`day` counts from DAY, or is a date."""
    (case.folder / folder).mkdir(exist_ok=True)
    date = day if isinstance(day, dt.date) else DAY + dt.timedelta(day)
    return case.folder / folder / ".".join(filter(None, (product, f"A{date:%Y%j}", time, version, "hdf")))


def mod06(case, phase=2, path=100, radius=10, place=None, product="MOD06_L2", time="0430", extra=None, **name):
    """`place` is the 1 km geolocation; by default four scans over the domain."""
    lat, lon = scans(*OVERHEAD, 4) if place is None else place
    file = named(case, "clouds", product, time=time, **name)
    layers = cloud_layers(lat, lon, phase, path, radius) | (extra or {})
    write_hdf4(file, {key: layer for key, layer in layers.items() if layer})
    case.set(inputs={"clouds": {"format": "mod06", "path": "clouds"}})
    return file


def mod03(case, lat, lon, time="0430", extra=None):
    file = named(case, "places", "MOD03", time=time)
    layers = {"Latitude": (lat, {"_FillValue": -999.0}), "Longitude": (lon, {"_FillValue": -999.0})}
    write_hdf4(file, layers | (extra or {}))
    case.set(inputs={"geolocation": {"format": "mod03", "path": "places"}})
    return file


def mod04(case, aod, quality=3, day=0):
    """`aod` and `quality` are numbers, or functions of latitude and longitude."""
    lat, lon = (values[5::10, 5:-5:10] for values in scans(*OVERHEAD, 40))
    aod, quality = (value(lat, lon) if callable(value) else value + 0 * lat for value in (aod, quality))
    name, file = "AOD_550_Dark_Target_Deep_Blue_Combined", named(case, "aerosol", "MOD04_L2", day, "0430")
    stored, attrs = packed(aod, 0.001, 5000)
    layers = {name: (stored, attrs | {"valid_range": [-100, 5000]}), f"{name}_QA_Flag": packed(quality, 1.0, 3)}
    write_hdf4(file, layers | {"Latitude": (lat, {}), "Longitude": (lon, {})})
    case.set(inputs={"aerosol": {"format": "mod04", "path": "aerosol"}})
    return file


def globe(value, rows):
    """North first."""
    lat, lon = 90 - (np.arange(rows)[:, None] + 0.5) * 180 / rows, (np.arange(2 * rows) + 0.5) * 180 / rows - 180
    return np.broadcast_to(value(lat, lon) if callable(value) else value, (rows, 2 * rows))


def mod08(case, aod, monthly=False, day=0):
    name = "Aerosol_Optical_Depth_Land_Ocean_Mean_Mean" if monthly else "AOD_550_Dark_Target_Deep_Blue_Combined_Mean"
    file = named(case, "aerosol", "MYD08_M3" if monthly else "MOD08_D3", day)
    write_hdf4(file, {name: packed(globe(aod, 180), 0.001, 5000)})
    return file


def mcd43c3(case, black, white, day=0, quality=0, rows=720, flag="BRDF_Quality"):
    skies = {"Albedo_BSA_shortwave": black, "Albedo_WSA_shortwave": white}
    layers = {name: packed(globe(value, rows), 0.001, 32766, 32767) for name, value in skies.items()}
    file = named(case, "albedo", "MCD43C3", day)
    write_hdf4(file, layers | {flag: (globe(quality, rows).astype("uint8"), {"_FillValue": 255})})
    case.set(inputs={"albedo": {"format": "mcd43c3", "path": "albedo"}})
    return file


def glass(case, black, white, day=0, prefix=""):
    skies = {f"{prefix}BSA_shortwave": black, f"{prefix}WSA_shortwave": white}
    file = named(case, "albedo", "GLASS02B06.V40", day, version="2021150")
    write_hdf4(file, {name: packed(globe(value, 360), 1e-4, 10000, -1) for name, value in skies.items()})
    case.set(inputs={"albedo": {"format": "glass", "path": "albedo"}})
    return file


def omto3e(case, ozone, day=0, corners="(-180,180,-90,90)"):
    (case.folder / "ozone").mkdir(exist_ok=True)
    file = case.folder / "ozone" / f"OMI-Aura_L3-OMTO3e_{DAY + dt.timedelta(day):%Ym%m%d}_v003-2021m0401t000000.he5"
    fill = np.float32([-1.2676506e30])
    with h5py.File(file, "w") as out:
        values = np.nan_to_num(globe(ozone, 720)[::-1].astype("f4"), nan=fill[0])
        data = out.create_dataset(f"{OZONE}/Data Fields/ColumnAmountO3", data=values, compression="gzip")
        data.attrs.update(_FillValue=fill, MissingValue=fill, ScaleFactor=[1.0], Offset=[0.0], ValidRange=[50, 700])
        out[OZONE].attrs["GridSpan"] = corners
    case.set(inputs={"ozone": {"format": "omto3e", "path": "ozone"}})
    return file


def overpass(case, *variables, platform="terra", **tables):
    """Run the overpass product, and return a platform's store, without the time axis if that is one day."""
    output = {"products": ["overpass"], "variables": ["dsr", *variables]} | tables.pop("output", {})
    return case.run(product=f"overpass_{platform}", output=output, **tables).squeeze()
