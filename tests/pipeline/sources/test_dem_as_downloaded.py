"""A DEM is told from the layers beside it, read from its archives, and refused if it cannot be placed."""

import gzip
import tarfile
import zipfile

import numpy as np
import pytest
import rasterio
import xarray as xr

from pipeline.core.base.errors import InputError
from tests.dems import BOUNDS, GROUND, PIXEL, TRANSFORM, read, save

SHADE = np.clip(180 + np.gradient(GROUND, axis=1), 1, 255)


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("ALPSMLC30_N030E090_MSK.tif", 0 * GROUND),
        ("N030E090_AVE_STK.tif", 0 * GROUND + 6),
        ("TDM1_DEM__30_N30E090_AMP.tif", GROUND / 3),
        ("n30e090_upg.tif", GROUND * 90),
        ("HMA_DEM8m_AT_20150101_ortho.tif", GROUND / 4),
        ("z_hillshade.tif", SHADE * 100),
        ("z_dem_slope.tif", SHADE / 9),
        ("Slope_dem1.tif", SHADE / 9),
        ("z-Aspect.tif", SHADE),
        ("z_flowacc.tif", np.where(GROUND > 4390, 90_000, 2.0)),
        ("z坡度.tif", SHADE / 9),
        ("z.tif", SHADE.astype("uint8")),
    ],
)
def test_another_layer_is_left_out_and_refused_alone(tmp_path, name, values):
    save(tmp_path / name, values)
    with pytest.raises(InputError, match=f"{name}: not a raster of elevation"):
        read(tmp_path)
    save(tmp_path / "A.tif")
    got = read(tmp_path)
    assert got.is_ground()
    assert name in got.readings[1]


@pytest.mark.parametrize(
    ("name", "lowered"), [("dem_mask.tif", 3990), ("north_slope_dem.tif", 3900), ("Aspen.tif", 3900)]
)
def test_heights_with_a_misleading_name_are_taken(tmp_path, name, lowered):
    save(tmp_path / name, GROUND - lowered)
    assert read(tmp_path).is_ground(GROUND - lowered)


def test_heights_in_bytes_can_be_accepted(tmp_path):
    save(tmp_path / "low.tif", (GROUND / 20).astype("uint8"))
    assert read(tmp_path, accept=["dem_layer"]).is_ground(np.floor(GROUND / 20))


@pytest.mark.parametrize("header", [{"descriptions": ["Slope"]}, {"units": ["degree"]}])
def test_a_header_tells_what_a_name_does_not(tmp_path, header):
    save(tmp_path / "a.tif")
    save(tmp_path / "b.tif", SHADE / 9, **header)
    assert read(tmp_path).is_ground()


def test_the_band_of_heights_is_taken_and_a_picture_is_not(tmp_path):
    save(tmp_path / "a.tif", np.stack([SHADE / 9, GROUND, SHADE]), descriptions=["slope", "elevation", "aspect"])
    save(tmp_path / "b.tif", np.stack([SHADE] * 3))
    got = read(tmp_path)
    assert got.is_ground()
    assert "band 2 is taken" in got.text
    assert "b.tif: 3 bands" in got.text


def test_netcdf_variables_are_told_apart(tmp_path):
    centres = PIXEL * (np.arange(120) + 0.5)
    lat = ("lat", BOUNDS[3] - centres, {"units": "degrees_north"})
    lon = ("lon", BOUNDS[0] + centres, {"units": "degrees_east"})
    dims = ("lat", "lon")
    layers = {
        "z": (dims, GROUND * 9.81, {"units": "m2 s-2"}),
        "height": (dims, SHADE / 9, {"long_name": "canopy height"}),
        "surf": (dims, GROUND, {"standard_name": "surface_altitude", "units": "m a.s.l."}),
    }
    data = xr.Dataset(layers, {"lat": lat, "lon": lon})
    data.to_netcdf(tmp_path / "static.nc")
    got = read(tmp_path, crs="EPSG:4326")
    assert got.is_ground()
    assert "variable 'surf' is taken" in got.text

    data.assign(dem=(dims, SHADE)).to_netcdf(tmp_path / "static.nc")
    with pytest.raises(InputError, match=r"\(dem\) and .*\(surf\) disagree"):
        read(tmp_path, crs="EPSG:4326")


@pytest.mark.parametrize(
    ("values", "header"),
    [(GROUND * 10, {"units": ["dm"]}), (GROUND / 0.3048, {"units": ["ft"]}), (GROUND * 2, {"scales": [0.5]})],
)
def test_stated_units_are_converted(tmp_path, values, header):
    save(tmp_path / "dem_ft.tif", values, **header)
    got = read(tmp_path)
    assert got.is_ground()
    assert not got.warnings


@pytest.mark.parametrize("kind", ["zip", "tar.gz", "tif.gz"])
def test_an_archive_is_read_where_it_lies(tmp_path, kind):
    dsm = save(tmp_path / "ALPSMLC30_N030E090_DSM.tif")
    msk = save(tmp_path / "ALPSMLC30_N030E090_MSK.tif", 0 * GROUND)
    archive = tmp_path / "dem" / f"tile.{kind}"
    archive.parent.mkdir()
    if kind == "tif.gz":
        archive.write_bytes(gzip.compress(dsm.read_bytes()))
    else:
        with zipfile.ZipFile(archive, "w") if kind == "zip" else tarfile.open(archive, "w:gz") as packed:
            add = packed.write if kind == "zip" else packed.add
            for path in (dsm, msk):
                add(path, f"./N030E090/{path.name}")
    assert read(archive.parent).is_ground()
    assert list(archive.parent.iterdir()) == [archive]

    archive.write_bytes(archive.read_bytes()[:9000])
    with pytest.raises(InputError, match=f"tile.{kind}.*truncated"):
        read(archive.parent)


@pytest.mark.parametrize("name", ["N30E090.hgt.gz", "NASADEM_HGT_n30e090.zip"])
def test_packed_srtm_tiles_are_placed_by_their_names(tmp_path, name):
    tile = np.full((1201, 1201), 4321, ">i2").tobytes()
    if name.endswith(".gz"):
        (tmp_path / name).write_bytes(gzip.compress(tile))
    else:
        with zipfile.ZipFile(tmp_path / name, "w", zipfile.ZIP_DEFLATED) as packed:
            for member in ("n30e090.hgt", "n30e090.num", "__MACOSX/._n30e090.hgt"):
                packed.writestr(member, tile if member == "n30e090.hgt" else b"0")
    assert read(tmp_path).is_ground(0 * GROUND + 4321)


def test_a_pattern_may_match_all_that_was_unpacked(tmp_path):
    with zipfile.ZipFile(tmp_path / "download.zip", "w") as packed:
        packed.write(save(tmp_path / "dem.tif"), "dem.tif")
    (tmp_path / "readme.txt").write_text("Heights.")
    got = read(tmp_path / "*")
    assert got.is_ground()
    assert got.dem.files == [tmp_path / "dem.tif"]


@pytest.mark.parametrize(
    ("crs", "transform", "words"),
    [
        ('LOCAL_CS["Unknown",UNIT["metre",1]]', TRANSFORM, "is a local one"),
        (None, TRANSFORM, "declares no coordinate system"),
        ("EPSG:4326", rasterio.Affine(90, 0, 430_000, 0, -90, 3_150_000), "are not degrees"),
        ("EPSG:32646", TRANSFORM, "look like degrees"),
        ("EPSG:4326", rasterio.Affine(PIXEL, 0, 30, 0, -PIXEL, 90.1), r"swapped, write \[30, 90, 30.1, 90.1\]"),
    ],
)
def test_a_dem_that_cannot_be_placed_is_refused(tmp_path, crs, transform, words):
    save(tmp_path / "dem.tif", crs=crs, transform=transform)
    with pytest.raises(InputError, match=words):
        read(tmp_path)


def test_the_configured_system_replaces_a_local_one_and_no_other(tmp_path):
    save(tmp_path / "dem.tif", crs='LOCAL_CS["Unknown",UNIT["metre",1]]')
    assert read(tmp_path, crs="EPSG:4326").is_ground()
    save(tmp_path / "dem.tif")
    assert "and not inputs.dem.crs" in read(tmp_path, crs="EPSG:32646").text


def test_netcdf_with_axes_in_degrees_needs_no_coordinate_system(tmp_path):
    centres = PIXEL * (np.arange(120) + 0.5)
    data = xr.Dataset({"z": (("lat", "lon"), GROUND[::-1])}, {"lat": 30 + centres, "lon": 90 + centres})
    data.lat.attrs["units"] = "degrees_north"
    data.lon.attrs["units"] = "degrees_east"
    data.to_netcdf(tmp_path / "relief.nc")
    assert read(tmp_path).is_ground()
