"""One invented record, written in each network's layout."""

import io
import zipfile

import numpy as np
import pandas as pd
import xarray as xr

from pipeline.sources.stations.reading import record
from pipeline.sources.stations.station import Station
from tests.records import PLACE, weather

TRUTH = weather(days=1, step="1h", start="2021-03-14 00:30")  # at the centres of hours, in UTC
KELVIN, RH, HPA, DSR, DLR = (TRUTH[name].to_numpy() for name in TRUTH)
CELSIUS = (KELVIN - 273.15).round(2)
LAT, LON, ELEVATION = PLACE.values()
AIR = ("air_temperature", "relative_humidity", "pressure")
SHORTWAVE = "surface_downwelling_shortwave_flux_in_air"


def stamps(position, hours_ahead=0):
    minutes = {"start": -30, "centre": 0, "end": 30}[position]
    return TRUTH.index + pd.Timedelta(hours=hours_ahead, minutes=minutes)


def csv(columns, sep=",", header=True):
    return pd.DataFrame(columns).to_csv(sep=sep, header=header, index=False)


def zipped(members, method=zipfile.ZIP_DEFLATED):
    out = io.BytesIO()
    with zipfile.ZipFile(out, "w", method) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return out.getvalue()


def read_files(folder, contents, required=("dsr",), **options):
    for name, content in contents.items():
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return record.read(Station([folder / name for name in contents], **options), required, list(TRUTH))


def read(folder, content, **options):
    return read_files(folder, {"a.dat": content}, **options)


def assert_true(found, quantities=(*AIR, "dsr")):
    """The record has the true values, in the true hours."""
    expected = TRUTH.assign(relative_humidity=RH / 100)[list(quantities)]
    np.testing.assert_array_equal(found.centres, TRUTH.index.as_unit("s").asi8)
    np.testing.assert_allclose(found.data[list(quantities)], expected, atol=1e-3)


def said(found):
    return "\n".join(found.notes)


def smet():
    head = f"SMET 1.1 ASCII\n[HEADER]\nlatitude = {LAT}\nlongitude = {LON}\naltitude = {ELEVATION}\nnodata = -999\n"
    head += "tz = 5.75\nfields = timestamp TA RH P ISWR\n[DATA]\n"
    times = stamps("end", 5.75).strftime("%Y-%m-%dT%H:%M")
    return head + csv({"t": times, "TA": KELVIN, "RH": RH / 100, "P": HPA * 100, "S": DSR}, " ", header=False)


def nead(**changes):
    facts = {
        "srid": "EPSG:4326",
        "geometry": f"POINTZ ({LON} {LAT} {ELEVATION})",
        "nodata": "-555",
        "timestamp_meaning": "beginning",
        "timezone": "8",
        "field_delimiter": ";",
        "fields": "timestamp;ISWR;ISWR_max;TA1;TA2;RH1;P",
        "add_value": "0;0;0;273.15;273.15;0;0",
        "scale_factor": "1;0.5;1;1;1;1;100",
        "units": "time;W/m^2;W/m^2;Degrees C;Degrees C;%/100;mbar",
    }
    head = "".join(f"# {key} = {value}\n" for key, value in (facts | changes).items())
    columns = [stamps("start", 8), 2 * DSR, DSR + 9, CELSIUS, CELSIUS + 1, RH, HPA]
    return f"# NEAD 1.0 UTF-8\n# [METADATA]\n{head}# [DATA]\n" + csv(dict(enumerate(columns)), ";", header=False)


def pangaea(**changes):
    head = (
        "/* DATA DESCRIPTION:\nCoverage:\tMEDIAN LATITUDE: 1.0 * MEDIAN LONGITUDE: 2.0\n"
        f"Event(s):\tXYZ * LATITUDE: {LAT} * LONGITUDE: {LON} * ELEVATION: {ELEVATION} m\n"
        "Project(s):\tBaseline Surface Radiation Network (BSRN)\nParameter(s):\tDATE/TIME (Date/Time) * GEOCODE\n*/\n"
    )
    columns = {
        "Date/Time": stamps("start").strftime("%Y-%m-%dT%H:%M"),
        "Temp [°C]": 4.0,
        "SWD std dev [W/m**2]": 3.0,
        "SWD [W/m**2] (ventilated)": DSR,
        "T2 [°C]": CELSIUS,
        "RH [%]": RH,
        "PoPoPoPo [hPa]": HPA,
    }
    return head + csv(columns | changes, "\t")


def promice_columns(**changes):
    air = {"p_u": HPA, "p_l": HPA + 1, "t_u": CELSIUS, "t_l": CELSIUS + 1, "rh_u": RH, "rh_u_cor": RH + 5}
    radiation = {"dsr": 1.1 * DSR, "dsr_cor": DSR, "dlr": DLR}
    return air | radiation | {"lat": LAT, "lon": LON, "alt": ELEVATION} | changes


def promice(**changes):
    return csv({"time": stamps("start")} | promice_columns(**changes))


def tmy3():
    starts = stamps("start", -7)
    columns = {
        "Date (MM/DD/YYYY)": starts.strftime("%m/%d/%Y"),
        "Time (HH:MM)": [f"{hour + 1:02}:00" for hour in starts.hour],
        "ETR (W/m^2)": 1.5 * DSR,
        "GHI (W/m^2)": DSR,
        "GHI source": 1,
        "Dry-bulb (C)": CELSIUS,
        "RHum (%)": RH,
        "Pressure (mbar)": HPA,
    }
    return f'700001,"HILL, UPPER",XX,-7.0,{LAT},{LON},{ELEVATION}\n' + csv(columns)


def nsrdb(hours_ahead=5.5):
    head = "Source,Location ID,City,Latitude,Longitude,Time Zone,Elevation,Local Time Zone,GHI Units,Pressure Units\n"
    head += f"NSRDB,1,-,{LAT},{LON},{hours_ahead},{ELEVATION},8,w/m2,mbar\n"
    times = stamps("centre", hours_ahead)
    columns = {part.title(): getattr(times, part) for part in ("year", "month", "day", "hour", "minute")}
    columns |= {"Clearsky GHI": 1.4 * DSR, "GHI": DSR, "Temperature": CELSIUS, "Relative Humidity": RH}
    return head + csv(columns | {"Pressure": HPA})


def midc(zone="MST", hours_ahead=-7, raw=True, **changes):
    ends = stamps("end", hours_ahead)
    if raw:
        times = {"Year": ends.year, "DOY": ends.day_of_year, zone: 100 * ends.hour}
    else:
        times = {"DATE (MM/DD/YYYY)": ends.strftime("%m/%d/%Y"), zone: ends.strftime("%H:%M")}
    columns = {
        "Global 40-South PSP [W/m^2]": 1.2 * DSR,
        "Global (stdev) [W/m^2]": 2,
        "Global PSP [W/m^2]": DSR,
        "Downwelling IR [W/m^2]": DLR,
        "CR1000 Temp [deg C]": 20,
        "Tower Dry Bulb Temp [deg C]": CELSIUS,
        "Tower RH [%]": RH,
        "Station Pressure [mBar]": HPA,
    }
    return csv(times | columns | changes)


def hobo(**changes):
    columns = {
        "#": range(1, len(TRUTH) + 1),
        "Date Time, GMT+05:45": stamps("centre", 5.75).strftime("%m/%d/%Y %I:%M:%S %p"),
        "Temp, °F (LGR S/N: 1, SEN S/N: 7)": 50,
        "Temp, °F (LGR S/N: 1, SEN S/N: 2)": 1.8 * CELSIUS + 32,
        "RH, % (LGR S/N: 1, SEN S/N: 2)": RH,
        "Pressure, kPa (LGR S/N: 1, SEN S/N: 3)": HPA / 10,
        "Solar Radiation, W/m² (LGR S/N: 1, SEN S/N: 4, LBL: reflected)": 0.2 * DSR,
        "Solar Radiation, W/m² (LGR S/N: 1, SEN S/N: 5)": DSR,
    }
    return '"Plot Title: Hill"\n' + csv(columns | changes).replace("\n", ",End Of File (LGR S/N: 1)\n", 1)


def toa5(processing="Avg", position="end"):
    head = '"TOA5","Hill","CR1000"\n"TIMESTAMP","RECORD","AirTC","RH","BP","SWin","SWdown"\n'
    head += f'"TS","RN","Deg C","%","mbar","W/m^2","W/m^2"\n"","","Avg","Smp","Avg","Max","{processing}"\n'
    columns = [stamps(position), range(len(TRUTH)), CELSIUS, RH, HPA, DSR + 50, DSR]
    return head + csv(dict(enumerate(columns)), header=False)


def eddypro():
    """The full output, whose temperature is the sonic anemometer's, and the biomet file."""
    ends = stamps("end")
    times = {
        "date": ends.strftime("%Y-%m-%d"),
        "time": ends.strftime("%H:%M"),
        "DOY": ends.day_of_year,
    }
    full = "file_info,,,,air_properties,,\nfilename,date,time,DOY,air_temperature,air_pressure,RH\n"
    full += ",[yyyy-mm-dd],[HH:MM],[ddd.ddd],[K],[Pa],[%]\n"
    full += csv({"file": "a.ghg"} | times | {"T": KELVIN + 2, "P": 100 * HPA, "RH": RH}, header=False)
    biomet = "date,time,DOY,TA_1_1_1,SWIN_1_1_1\n[yyyy-mm-dd],[HH:MM],[ddd.ddd],[K],[W+1m-2]\n"
    biomet += csv(times | {"T": KELVIN, "S": DSR}, header=False)
    return {"full.csv": full, "biomet.csv": biomet}


def flux_tower(dsr=DSR):
    times = {f"TIMESTAMP_{end.upper()}": stamps(end, 8).strftime("%Y%m%d%H%M") for end in ("start", "end")}
    return csv(times | {"TA_F": CELSIUS, "RH": RH, "PA_F": HPA / 10, "SW_IN_F": dsr, "SW_IN_F_QC": 0})


def site_description(offsets=(8,)):
    facts = [("XX-Abc", "LOCATION_LAT", LAT), ("XX-Abc", "LOCATION_LONG", LON), ("XX-Abc", "LOCATION_ELEV", ELEVATION)]
    facts += [("XX-Abc", "UTC_OFFSET", hours) for hours in offsets]
    facts += [("XX-Zzz", "LOCATION_LAT", 1), ("XX-Zzz", "UTC_OFFSET", 1)]
    return pd.DataFrame(facts, columns=["SITE_ID", "VARIABLE", "DATAVALUE"])


def dataset(times=None, **variables):
    usual = {
        "Tair": ("time", KELVIN, {"units": "K", "standard_name": "air_temperature"}),
        "RH": ("time", RH, {"units": "%"}),
        "Psurf": ("time", HPA, {"units": "hPa", "standard_name": "surface_air_pressure"}),
        "SWdown": ("time", DSR, {"units": "W m-2", "standard_name": SHORTWAVE}),
        "latitude": LAT,
        "longitude": LON,
        "elevation": ELEVATION,
    }
    kept = {name: variable for name, variable in (usual | variables).items() if variable is not None}
    return xr.Dataset(kept, {"time": stamps("centre") if times is None else times})


def netcdf(data, **options):
    return bytes(data.to_netcdf(**{"engine": "scipy"} | options))
