"""A variable is used only if nothing that its file says of it contradicts its role."""

import json

import numpy as np
import pytest
import xarray as xr

from pipeline.core.base.errors import InputError
from pipeline.core.definitions.formats import FORMATS
from pipeline.sources.gridded import identity
from tests.cases import same_values, wfde5

ACCEPT = {"accept": ["forcing_identity"]}
MISFITS = [
    ("dsr", "x", {"standard_name": "surface_net_downward_shortwave_flux"}, "net flux"),
    ("dsr", "x", {"long_name": "Surface Upwelling Shortwave Radiation"}, "upward"),
    ("dsr", "x", {"long_name": "surface incoming shortwave flux assuming clear sky"}, "clear sky"),
    ("dsr", "x", {"GRIB_name": "TOA incident solar radiation"}, "top of the atmosphere"),
    ("dsr", "x", {"long_name": "Total sky direct solar radiation at surface"}, "direct flux alone"),
    ("dsr", "x", {"description": "Shortwave surface downward diffuse irradiance"}, "diffuse"),
    ("dsr", "x", {"long_name": "Photosynthetically active radiation"}, "spectrum"),
    ("dsr", "x", {"units": "umol m-2 s-1"}, "photons"),
    ("dsr", "x", {"standard_name": "surface_downwelling_longwave_flux_in_air"}, "longwave"),
    ("dsr", "x", {"GRIB_shortName": "ssr"}, "net flux"),
    ("dsr", "SWGNT", {}, "net flux"),
    ("dsr", "SW_up", {}, "upward"),
    ("dsr", "strd", {}, "dlr"),
    ("dsr_direct", "x", {"long_name": "Direct normal irradiance"}, "faces the sun"),
    ("dsr_direct", "ssrd", {}, "dsr"),
    ("dlr", "x", {"long_name": "Surface net thermal radiation"}, "net flux"),
    ("dlr", "rlus", {}, "upward"),
    ("pressure", "x", {"standard_name": "air_pressure_at_mean_sea_level"}, "sea level"),
    ("pressure", "SLP", {}, "sea level"),
    ("pressure", "x", {"GRIB_typeOfLevel": "meanSea"}, "not at the surface"),
    ("air_temperature", "x", {"long_name": "Skin temperature"}, "of the ground"),
    ("air_temperature", "x", {"standard_name": "surface_temperature"}, "skin_temperature"),
    ("air_temperature", "x", {"description": "POT TEMP at 2 M"}, "potential"),
    ("air_temperature", "x", {"long_name": "air_temperature_at_500_hPa"}, "aloft"),
    ("air_temperature", "x", {"level": "850 hPa"}, "aloft"),
    ("air_temperature", "x", {"cell_methods": "area: mean time: maximum"}, "statistic"),
    ("air_temperature", "x", {"GRIB_dataType": "es"}, "spread"),
    ("air_temperature", "x", {"flag_meanings": "good bad"}, "flag"),
    ("air_temperature", "d2m", {}, "dew_point"),
    ("specific_humidity", "x", {"standard_name": "relative_humidity"}, "relative"),
    ("cloud_cover", "lcc", {}, "one layer"),
    ("elevation", "x", {"long_name": "Standard deviation of orography"}, "statistic"),
    ("elevation", "x", {"long_name": "Geopotential height at 500 mb"}, "aloft"),
]
HONEST = [
    ("dsr", "Global shortwave radiation (direct plus diffuse)"),
    ("dsr", "Sum of the direct and diffuse solar radiation"),
    ("dsr", "All Sky Surface Shortwave Downward Irradiance"),
    ("dsr", "Quality-controlled 10 min mean of shortwave, from a network"),
    ("dsr_direct", "Total sky direct solar radiation at surface"),
    ("dlr", "Surface long-wave (thermal) radiation downwards"),
    ("air_temperature", "Bias-corrected near-surface air temperature at 2 m"),
    ("air_temperature", "Air temperature over the soil"),
    ("dew_point", "2 metre dewpoint temperature"),
    ("specific_humidity", "humidity_mixing_ratio"),
    ("elevation", "Height of the terrain above mean sea level"),
]


def misfit(quantity, name, attrs, **coordinates):
    return identity.examine(xr.Dataset({name: ("lat", [1.0], attrs)}, coordinates), name, quantity).misfit


@pytest.mark.parametrize(("quantity", "name", "attrs", "cause"), MISFITS)
def test_a_look_alike_is_told_by_anything_that_its_file_says(quantity, name, attrs, cause):
    assert cause in misfit(quantity, name, attrs)


@pytest.mark.parametrize(("quantity", "description"), HONEST)
def test_an_honest_description_passes(quantity, description):
    assert misfit(quantity, "x", {"standard_name": description, "cell_methods": "time: mean"}) == ""


def test_every_name_of_every_format_passes():
    for declaration in FORMATS.values():
        for quantity, names in declaration.names.items():
            assert [name for name in names.split() if misfit(quantity, name, {})] == []


def test_spelling_does_not_hide_a_look_alike():
    generator = np.random.default_rng(0)
    for _ in range(50):
        words = [generator.choice([word, word.upper(), word.title()]) for word in ("mean", "sea", "level", "pressure")]
        assert "sea level" in misfit("pressure", "x", {"long_name": str(generator.choice(list(" _-"))).join(words)})


def test_a_scalar_level_counts_unless_the_variable_says_that_it_is_at_the_ground():
    level = ((), 500.0, {"units": "millibars"})
    assert "500 millibars" in misfit("air_temperature", "ta", {}, lev=level)
    assert "100 m" in misfit("air_temperature", "ta", {}, height=((), 100.0, {"units": "m"}))
    assert misfit("air_temperature", "ta", {}, height=2.0) == ""
    assert misfit("air_temperature", "ta", {"long_name": "2 metre temperature"}, lev=level) == ""


def with_attrs(name, **attrs):
    data = wfde5()
    data[name].attrs |= attrs
    return data


def test_a_needed_misfit_is_refused_unless_that_is_overruled(case):
    case.forcing(with_attrs("SWdown", long_name="Net shortwave"))
    with pytest.raises(InputError, match=r"forcing\.nc.*'SWdown'.*net flux.*forcing_identity"):
        case.plan()
    assert "'SWdown' (W m-2) as dsr" in " ".join(case.plan(inputs=ACCEPT).readings)


def test_a_users_own_mapping_is_checked(case):
    case.forcing(wfde5().rename(PSurf="msl"))
    with pytest.raises(InputError, match=r"'msl'.*sea level"):
        case.plan(forcing={"variables": {"pressure": "msl"}})


def test_a_named_variable_on_a_level_is_said_to_be_there(case):
    data = wfde5()
    case.forcing(data.drop_vars("Tair"))
    case.forcing(data[["Tair"]].rename(Tair="t").expand_dims(pressure_level=[500.0, 600.0]), "levels.nc")
    with pytest.raises(InputError, match=r"'t' in levels\.nc has the coordinate 'pressure_level'"):
        case.plan(forcing={"variables": {"air_temperature": "t"}})


def test_a_geopotential_aloft_is_not_the_ground(case):
    aloft = wfde5()[["ASurf"]].rename(ASurf="z").expand_dims(pressure_level=[500.0])
    aloft.to_netcdf(case.folder / "z.nc")
    with pytest.raises(InputError, match=r"z\.nc.*level of 500, not at the surface"):
        case.plan(forcing={"elevation": "z.nc"})
    case.run(inputs=ACCEPT)
    with pytest.raises(InputError, match="were made with it"):
        case.plan(inputs={"accept": []})


def test_the_run_says_what_it_takes_and_what_it_leaves_out(case):
    data = with_attrs("Tair", standard_name="air_temperature")
    data["hottest"] = data.Tair.assign_attrs(cell_methods="time: maximum")
    data["RH"] = xr.full_like(data.Tair, 50).assign_attrs(standard_name="relative_humidity", units="%")
    case.forcing(data)
    case.forcing(data[["LWdown"]], "spare.nc")
    variables = {"dsr": {"name": "SWdown", "stamp": "start"}, "specific_humidity": "Qair"}
    said = case.plan(forcing={"format": "cf", "variables": variables}).readings
    assert [line for line in said if "forcing" in line] == [
        "The cf forcing gives 'SWdown' (W m-2) as dsr: means over the 60 minutes after each stamp, in UTC.",
        "The cf forcing gives 'Tair' (K) as air_temperature, 'Qair' (kg kg-1) as specific_humidity: "
        "instants every 60 minutes, in UTC.",
        "Left out of the forcing: 'RH' as relative_humidity; 'hottest' of forcing.nc as air_temperature, since its "
        "cell_methods 'time: maximum' say that it is a statistic other than the mean; "
        f"{case.folder / 'forcing' / 'spare.nc'}, with no needed variable at the surface.",
        "The heights of the forcing's cells come from the DEM's mean over each cell, since it has no orography.",
        "The albedo is the flagged default of 0.2, since the forcing gives none.",
    ]


def test_members_of_an_ensemble_are_not_mixed(case):
    data = wfde5()
    case.forcing(data.expand_dims(number=[0, 1]))
    with pytest.raises(InputError, match="one member of the ensemble"):
        case.plan()
    case.forcing(data.isel(time=slice(36)).assign_coords(number=3))
    case.forcing(data.isel(time=slice(36, None)).assign_coords(number=4), "later.nc")
    with pytest.raises(InputError, match=r"member 3.*later\.nc.*member 4"):
        case.plan()


def test_quality_flags_are_pointed_out(case):
    data = with_attrs("SWdown", ancillary_variables="status")
    data["status"] = xr.zeros_like(data.SWdown, "int8").assign_attrs(flag_meanings="good bad")
    case.forcing(data)
    assert "quality flags in 'status'" in " ".join(case.plan().warnings)


def test_a_store_that_an_earlier_release_made_from_a_misfit_is_not_continued_without_it(case):
    case.forcing(with_attrs("PSurf", long_name="Mean sea level pressure"))
    before = case.run(inputs=ACCEPT)
    ledger = json.loads((case.out / "inputs.json").read_text())
    for entry in ledger["files"]:
        for item in entry.get("header", []):
            item.pop("identity", None)
    (case.out / "inputs.json").write_text(json.dumps(ledger))

    with pytest.raises(InputError, match=r"sea level.*were made with it.*tprad reprocess"):
        case.run(inputs={"accept": []})
    same_values(case.open(), before)
    case.run(output={"version": "v2"})
    assert "defaults stand in" in case.warnings
