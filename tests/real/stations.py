"""The seven high stations, with what their files do not say."""

from pipeline.sources.stations.station import Station

PERU = {"year": "1", "month": "2", "day": "3", "hour": "4", "dsr": "7", "dlr": "9"}
PERU |= {"air_temperature": "11", "relative_humidity": "12", "pressure": "13"}


def high(real, terrain=True):
    folder, dem = real / "stations" / "high", real / "dem" / "plateau_30s.tif" if terrain else None
    everest = {"utc_offset": 0, "stamp": "end", "dem": dem}
    return [
        Station(folder / "qoms_2007.csv", 28.36, 86.95, 4298, "QOMS", 503 / 60, "centre", fix_clock=True, dem=dem),
        Station(folder / "kcc_log.csv", 27.85, 86.75, 3810, "Phortse", **everest),
        Station(folder / "c2.csv", 27.98, 86.90, 6464, "Camp II", **everest),
        Station(folder / "data_glacier_artesonraju.dat", -8.965, -77.632, 4910, "Artesonraju", -5, "centre", PERU),
        Station(folder / "HEF_input.nc", 46.81, 10.78, 3300, "Hintereisferner", 0, "start", end="2019-06-09"),
        Station(folder / "glees_2010.csv", 41.367, -106.240, 3197, "GLEES", -7, "start"),
        Station(folder / "MST96.smet", name="Weissfluhjoch"),
    ]
