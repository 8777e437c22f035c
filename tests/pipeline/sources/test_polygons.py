"""Masks and regions are read from every layer of the files that people draw and download."""

import zipfile

import numpy as np
import pyogrio
import pytest
import shapely

from pipeline.core.base.errors import InputError
from pipeline.sources import mask, polygons

WEST = shapely.box(90, 30, 90.05, 30.1)
EAST = shapely.box(90.1, 30, 90.2, 30.1)
PIN = "<Point><coordinates>90.02,30.02,0</coordinates></Point>"
LINE = "<LineString><coordinates>90,30,0 90.2,30.2,0</coordinates></LineString>"
PICTURE = (
    "<GroundOverlay><Icon><href>map.png</href></Icon>"
    "<LatLonBox><north>31</north><south>29</south><east>91</east><west>89</west></LatLonBox></GroundOverlay>"
)
pytestmark = pytest.mark.filterwarnings("error")


def ring(polygon, stop=None):
    corners = " ".join(f"{lon},{lat},0" for lon, lat in polygon.exterior.coords[:stop])
    outline = f"<LinearRing><coordinates>{corners}</coordinates></LinearRing>"
    return f"<Polygon><outerBoundaryIs>{outline}</outerBoundaryIs></Polygon>"


def place(name, geometry):
    return f"<Placemark><name>{name}</name>{geometry}</Placemark>"


def kml(*folders):
    body = "".join(f"<Folder><name>basins</name>{folder}</Folder>" for folder in folders)
    return f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{body}</Document></kml>'


def write_layer(path, name, geometry, crs="EPSG:4326"):
    geometries = shapely.to_wkb(np.array([geometry]))
    names = [np.array([name], object)]
    pyogrio.raw.write(path, geometries, names, ["name"], layer=name, crs=crs, geometry_type=geometry.geom_type)


@pytest.mark.parametrize("suffix", ["kml", "kmz", "gpkg", "zip"])
def test_all_polygons_are_read_and_nothing_else(tmp_path, suffix):
    path = tmp_path / f"basins.{suffix}"
    east = place("east", f"<MultiGeometry>{PIN}{ring(EAST)}</MultiGeometry>")
    west = place("west", ring(WEST, stop=-1))
    text = kml(
        place("outlet", PIN) + PICTURE, west + place("river", LINE) + place("note", ""), f"<Folder>{east}</Folder>"
    )
    layers = {"outlet": shapely.Point(90, 30), "west": WEST, "east": EAST}
    if suffix == "kml":
        path.write_text(text)
    elif suffix == "gpkg":
        for name, geometry in layers.items():
            write_layer(path, name, geometry)
    elif suffix == "kmz":
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("doc.kml", text)
    else:
        for name, geometry in layers.items():
            write_layer(tmp_path / f"{name}.shp", name, geometry)
        parts = list(tmp_path.iterdir())
        with zipfile.ZipFile(path, "w") as archive:
            for part in parts:
                archive.write(part, f"basins/{part.name}")

    notes = []
    regions = mask.read_regions(path, notes=notes)
    assert sorted(regions) == ["east", "west"]
    assert regions["west"].equals(WEST)
    assert regions["east"].equals(EAST)
    assert "all its 2 layers" in notes[0]
    assert "Left out" in notes[0]


def test_a_file_without_polygons_is_refused(tmp_path):
    (tmp_path / "a.kml").write_text(kml(place("outlet", PIN) + place("river", LINE)))
    with pytest.raises(InputError, match="not polygons but points or lines"):
        mask.read_regions(tmp_path / "a.kml")


def test_too_many_folders_are_refused(tmp_path):
    (tmp_path / "a.kml").write_text(kml(*[place("west", ring(WEST))] * 501))
    with pytest.raises(InputError, match="limit of 500"):
        mask.read_regions(tmp_path / "a.kml")


@pytest.mark.parametrize("system", ["", 'LOCAL_CS["Unknown",UNIT["metre",1]]'])
def test_polygons_that_cannot_be_placed_are_refused(tmp_path, system):
    write_layer(tmp_path / "a.shp", "a", shapely.box(430_000, 3_100_000, 440_000, 3_110_000), "EPSG:32646")
    (tmp_path / "a.prj").write_text(system)
    with pytest.raises(InputError, match="cannot be placed on the Earth"):
        mask.read_regions(tmp_path / "a.shp")


def test_a_store_of_the_first_folder_goes_on_only_if_the_others_add_no_cell(case):
    path = case.folder / "basins.kml"
    west = place("west", ring(WEST))
    path.write_text(kml(west))
    case.run(domain={"mask": "basins.kml"})
    path.write_text(kml(west, place("far", ring(shapely.box(95, 30, 96, 31)))))
    assert case.plan().complete

    path.write_text(kml(west, place("east", ring(EAST))))
    plan = case.plan()
    assert "first layer or folder of the mask basins.kml alone" in plan.conflict
    assert plan.context.mask.inside(plan.context.grid.window).sum() == (6 + 12) * 12


def test_a_feature_without_geometry_is_left_out_of_geojson(tmp_path):
    features = [f'{{"type": "Feature", "geometry": {text}}}' for text in ("null", shapely.to_geojson(WEST))]
    path = tmp_path / "basins.geojson"
    path.write_text(f'{{"type": "FeatureCollection", "features": [{", ".join(features)}]}}')
    (layer,) = polygons.read_layers(path, with_fields=True)
    assert layer.others == 1
    assert shapely.equals(layer.polygons, WEST).tolist() == [True]
