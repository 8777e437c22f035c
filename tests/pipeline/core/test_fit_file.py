"""Reading the file of `physics.adjustment`."""

import pytest

from pipeline.core.base.errors import InputError
from pipeline.core.definitions import adjustment

STATION = f"""
[[dlr.stations]]
name = "Leh"
lat = 34.2
lon = 77.5
height = 3326.0
months = [10, 11]
sky = [150.0, 210.0, 290.0]
coefficients = [4.5{", 0.0" * 17}]
"""
FILE = f"format_version = 1\n[learnt_from]\n[dlr]\nreach_km = 75.0\nreach_m = 1500.0\n{STATION}"


def loaded(tmp_path, text):
    (tmp_path / "fit.toml").write_text(text)
    return adjustment.load(tmp_path / "fit.toml")


def test_a_file_of_the_first_format_keeps_the_identity_that_stores_hold(tmp_path):
    fit = loaded(tmp_path, FILE)
    assert fit.identity == "the fit e9a806b9aa70606b9a08ca1b6d6db69e"
    assert loaded(tmp_path, adjustment.as_toml(fit)) == fit


def test_the_identity_rests_on_the_numbers_and_not_on_their_writing_or_order(tmp_path):
    other = STATION.replace("34.2", "34.0")
    rewritten = FILE.replace("34.2", "34").replace("[10, 11]", "[11, 10]").replace(", 0.0", ", -0.0") + STATION
    assert loaded(tmp_path, FILE + other).identity == loaded(tmp_path, rewritten).identity
    assert loaded(tmp_path, FILE).identity != loaded(tmp_path, FILE.replace("4.5", "4.6")).identity


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("format_version = 1", "format_version = 2", "Upgrade tprad"),
        ("[learnt_from]", "[clear]", "it is no fit"),
        ("4.5", "nan", "dlr.stations.1.coefficients.1"),
        ("4.5", "4500", "beyond the limit of 500"),
        ("4.5, ", "", "at least 18 items"),
        ("34.2", '"34.2"', "dlr.stations.1.lat"),
        ("150.0", "250.0", "sky must rise"),
        ("[10, 11]", "[13]", "months"),
        ("reach_km", "radius", "dlr.reach_km"),
        (STATION, STATION * 151, "at most 150 items"),
        (FILE, FILE + "[uncertainty]\ndlr = [-1.0]", "wrong figures"),
        (FILE, "format_version = 1\n[learnt_from]", "neither"),
    ],
    ids=range(12),
)
def test_a_faulty_file_is_refused_by_name(tmp_path, old, new, words):
    with pytest.raises(InputError, match=rf"fit\.toml.*{words}"):
        loaded(tmp_path, FILE.replace(old, new))
