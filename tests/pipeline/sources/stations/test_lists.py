"""Lists of stations and points, and the files that are named for their rows."""

import unicodedata

import pytest

from pipeline.core.base.errors import InputError
from pipeline.delivery.reports.tables import file_names
from pipeline.sources.stations import listing


def points(folder, text):
    (folder / "list.csv").write_text(text, encoding="utf-8")
    notes = []
    return listing.read(folder / "list.csv", needs_files=False, notes=notes), " ".join(notes)


def test_a_row_that_begins_with_a_hash_is_kept_or_named(tmp_path):
    found, notes = points(tmp_path, "# name,lat,lon\n#2,30,90\n# 3 camp,31,91\n#remark\n# a remark\nname,lat,lon\n")
    assert [point.name for point in found] == ["#2"]
    assert "'# 3 camp' (line 3)" in notes
    assert "remark" not in notes
    with pytest.raises(InputError, match=r"lists no point.*'# 3 camp'"):
        points(tmp_path, "name,lat,lon\n# 3 camp,31,91\n")


@pytest.mark.parametrize("heading", ["elevation", "Altitude (m)"])
def test_a_sensors_height_is_not_the_elevation(tmp_path, heading):
    (point,), notes = points(tmp_path, f"name,lat,lon,{heading},height\nA,30,90,4700,2\n")
    assert point.elevation == 4700
    assert "not from 'height'" in notes


def test_an_elevation_in_feet_is_refused(tmp_path):
    with pytest.raises(InputError, match="not in metres"):
        points(tmp_path, "name,lat,lon,elevation (ft)\nA,30,90,8000\n")


def test_file_names_keep_their_letters_and_differ():
    whole = ["ལྷ་ས", "काठमाडौं", "काठमाडो", "纳木错"]
    assert file_names(whole) == whole
    composed = "Zürich"
    decomposed = unicodedata.normalize("NFD", composed)
    assert file_names([composed, decomposed, "../a b", "A_b"]) == [composed, f"{decomposed}_2", "a_b", "A_b_2"]
    (long_name,) = file_names(["\N{CJK UNIFIED IDEOGRAPH-20000}" * 100])
    assert 0 < len(long_name.encode()) < 235
