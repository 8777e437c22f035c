import gzip
import io
import struct
import tracemalloc
import zipfile

import pytest

from pipeline.core.base.errors import InputError
from pipeline.sources.stations.reading import unpacking
from tests.pipeline.sources.networks.samples import (
    DSR,
    ELEVATION,
    LAT,
    LON,
    assert_true,
    flux_tower,
    read,
    said,
    site_description,
    zipped,
)

TOWER = flux_tower()
OTHER = flux_tower(DSR / 2)
DESCRIPTION = site_description().to_csv(index=False)


def workbook():
    out = io.BytesIO()
    site_description().to_excel(out, index=False)
    return out.getvalue()


ARCHIVES = {
    "ameriflux": {"AMF_XX-Abc_BASE_HR_1-5.csv": TOWER, "AMF_XX-Abc_BIF_20210801.xlsx": workbook()},
    "icos": {
        "a/ICOSETC_XX-Abc_FLUXNET_HH_L2.csv": TOWER,
        "a/ICOSETC_XX-Abc_VARINFO_FLUXNET_HH_L2.csv": OTHER,
        "a/ICOSETC_XX-Abc_METEO_L2.csv": OTHER,
        "a/ICOSETC_XX-Abc_SITEINFO_L2.csv": DESCRIPTION,
    },
    "fluxnet": {
        "AMF_XX-Abc_FLUXNET_FLUXMET_HR_2021-2021_v1.3_r1.csv": TOWER,
        "AMF_XX-Abc_FLUXNET_FLUXMET_DD_2021-2021_v1.3_r1.csv": OTHER,
        "AMF_XX-Abc_FLUXNET_ERA5_HH_1981-2024_v1.3_r1.csv": OTHER,
        "AMF_XX-Abc_FLUXNET_BIFVARINFO_HR_2021-2021_v1.3_r1.csv": OTHER,
        "AMF_XX-Abc_FLUXNET_BIF_2021-2021_v1.3_r1.csv": DESCRIPTION,
    },
}


@pytest.mark.parametrize("network", ARCHIVES)
def test_an_archive_as_downloaded_needs_no_option(tmp_path, network):
    members = ARCHIVES[network]
    found = read(tmp_path, zipped(dict(reversed(members.items()))))
    assert_true(found)
    assert found.site == pytest.approx((LAT, LON, ELEVATION))
    assert f"took {next(iter(members))!r}" in said(found)


def test_fluxnet2015_has_no_description(tmp_path):
    members = {f"FLX_XX-Abc_FLUXNET2015_{kind}_2021_1-4.csv": OTHER for kind in ("ERAI_HH", "FULLSET_DD", "AUXMETEO")}
    members["FLX_XX-Abc_FLUXNET2015_FULLSET_HH_2021_1-4.csv"] = TOWER
    found = read(tmp_path, zipped(members), utc_offset=8)
    assert_true(found)
    assert "left out 3 other file(s)" in said(found)


def test_a_site_that_changed_its_zone_has_none(tmp_path):
    description = site_description(offsets=(8, 6)).to_csv(index=False)
    found = read(tmp_path, zipped({"AMF_XX-Abc_BASE_HR_1.csv": TOWER, "AMF_XX-Abc_BIF_1.csv": description}))
    assert not found.zone_known


@pytest.mark.parametrize(
    ("names", "message"),
    [
        (["AMF_XX-Abc_BASE_HH_1.csv", "AMF_XX-Zzz_BASE_HR_1.csv"], "several records"),
        (["AMF_XX-Abc_BASE_HH_1.csv", "AMF_XX-Abc_BASE_HH_2.csv"], "several records"),
        (["a.csv", "b.csv"], "several files, such as 'a.csv', 'b.csv'"),
    ],
)
def test_of_two_records_neither_is_picked(tmp_path, names, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, zipped(dict.fromkeys(names, TOWER)))


def test_layers_come_off_up_to_their_limit(tmp_path):
    packed = gzip.compress(zipped({"README.txt": "About", "a.csv.gz": gzip.compress(TOWER.encode())}))
    assert_true(read(tmp_path, packed, utc_offset=8))
    with pytest.raises(InputError, match="limit of 3 times"):
        read(tmp_path, gzip.compress(packed))


def claiming_ten_bytes(archive):
    """Return an archive of one member, whose size is understated in its list of members."""
    size_at = archive.rindex(b"PK\x01\x02") + 24
    return archive[:size_at] + struct.pack("<I", 10) + archive[size_at + 4 :]


PACKERS = {
    "gzip of gzip": lambda content: gzip.compress(gzip.compress(content, 1)),
    "gzip of workbook": lambda content: gzip.compress(zipped({"[Content_Types].xml": content})),
    "zip of workbook": lambda content: zipped({"a.xlsx": zipped({"[Content_Types].xml": content})}),
    "understated member": lambda content: claiming_ten_bytes(zipped({"a.csv": content})),
    "understated workbook": lambda content: claiming_ten_bytes(zipped({"[Content_Types].xml": content})),
}


@pytest.mark.parametrize("name", PACKERS)
def test_no_packing_lifts_a_limit_or_fills_the_memory(tmp_path, monkeypatch, name):
    monkeypatch.setattr(unpacking, "MAX_WORKBOOK_BYTES", 10_000_000)
    if "workbook" not in name:
        monkeypatch.setattr(unpacking, "MAX_BYTES", 10_000_000)
    (tmp_path / "a").write_bytes(PACKERS[name](bytes(20_000_000)))
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="limit of 10 MB"):
            unpacking.content(tmp_path / "a")
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak < 6_000_000


@pytest.mark.parametrize("limit", ["MAX_MEMBERS", "MAX_DIRECTORY_BYTES"])
def test_an_archive_of_too_many_members_is_refused(tmp_path, monkeypatch, limit):
    monkeypatch.setattr(unpacking, limit, 100)
    with pytest.raises(InputError, match="the archive holds more than the limit"):
        read(tmp_path, zipped({f"{number}.csv": "" for number in range(101)}, zipfile.ZIP_STORED))
