"""Writes weather as GRIB, with ecCodes, laid out as ECMWF does it."""

import eccodes
import numpy as np
import pandas as pd

HOUR = pd.Timedelta(hours=1)
PARAMETERS = {"z": 129, "t": 130, "sp": 134, "t2m": 167, "d2m": 168, "ssrd": 169, "strd": 175, "asn": 32, "fal": 243}
PARAMETERS |= {"u10": 165, "v10": 166, "tp": 228}
TOTALS = ("ssrd", "strd", "tp")
MISSING = 1e20


def message(name, time, values, lat, lon, land=False, edition=1, **changes):
    """One map (lat, lon) of ERA5, or of ERA5-Land, for the hour that ends at `time`."""
    step = 0
    if land:
        step = (time.hour - 1) % 24 + 1
    elif name in TOTALS:
        step = (time.hour - 7) % 12 + 1
    start = time - step * HOUR
    keys = {
        "setLocalDefinition": 1,
        "marsClass": "l5" if land else "ea",
        "marsType": "fc" if step else "an",
        "marsStream": "oper",
        "paramId": PARAMETERS[name],
        "dataDate": int(f"{start:%Y%m%d}"),
        "dataTime": 100 * start.hour,
        "stepType": "accum" if name in TOTALS else "instant",
        "stepRange": f"{step - 1}-{step}" if name in TOTALS else str(step),
        "Ni": len(lon),
        "Nj": len(lat),
        "iScansNegatively": int(lon[1] < lon[0]),
        "jScansPositively": int(lat[1] > lat[0]),
        "latitudeOfFirstGridPointInDegrees": float(lat[0]),
        "latitudeOfLastGridPointInDegrees": float(lat[-1]),
        "longitudeOfFirstGridPointInDegrees": float(lon[0]),
        "longitudeOfLastGridPointInDegrees": float(lon[-1]),
        "iDirectionIncrementInDegrees": float(abs(lon[1] - lon[0])),
        "jDirectionIncrementInDegrees": float(abs(lat[1] - lat[0])),
        "bitsPerValue": 16,
        "missingValue": MISSING,
        "bitmapPresent": int(np.isnan(values).any()),
    } | changes
    if keys.get("jPointsAreConsecutive"):
        values = values.T
    handle = eccodes.codes_grib_new_from_samples(f"regular_ll_sfc_grib{edition}")
    for key, value in keys.items():
        eccodes.codes_set(handle, key, value)
    eccodes.codes_set_values(handle, np.nan_to_num(values, nan=MISSING).ravel().astype(float))
    content = eccodes.codes_get_message(handle)
    eccodes.codes_release(handle)
    return content


def encoded(dataset, **options):
    """The messages for a dataset on (valid_time, latitude, longitude), hour by hour."""
    lat = dataset.latitude.values
    lon = dataset.longitude.values
    arrays = {name: variable.values for name, variable in dataset.data_vars.items()}
    messages = []
    for index, time in enumerate(dataset.indexes["valid_time"]):
        messages += [message(name, time, values[index], lat, lon, **options) for name, values in arrays.items()]
    return b"".join(messages)


def sample(name, **keys):
    """One of ecCodes' own sample messages."""
    handle = eccodes.codes_grib_new_from_samples(name)
    for key, value in keys.items():
        eccodes.codes_set(handle, key, value)
    content = eccodes.codes_get_message(handle)
    eccodes.codes_release(handle)
    return content
