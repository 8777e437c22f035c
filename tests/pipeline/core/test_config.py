import re
from importlib import resources
from pathlib import Path

import pytest

from pipeline.core.base.errors import InputError
from pipeline.core.settings.load import load_config

EXAMPLE = resources.files("pipeline.core.settings").joinpath("example.toml").read_text()


def load(tmp_path, text, encoding="utf-8"):
    (tmp_path / "a.toml").write_bytes(text.encode(encoding))
    return load_config(tmp_path / "a.toml")


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("resolution_arcsec =", "resolution_arcsecs =", "did you mean 'resolution_arcsec'"),
        ("[output]", "[ouput]", "did you mean 'output'"),
        ('"merra2" ', '"merra-2" ', "did you mean 'merra2'"),
        ('["dsr", "dlr"]', '["dsr_drect"]', "did you mean 'dsr_direct'"),
        ("[compute]", "[compute]\nallow_gaps = true", r"belongs under \[period\]"),
        ("[73.0, 23.0, 106.0, 40.0]", "[23, 73, 40, 106]", "west, south, east, north"),
        ("106.0", "106.004", "whole number"),
        ("resolution_arcsec = 30", "resolution_arcsec = 1", "above the limit"),
        ("end = 2024-01-01", "end = 2023-01-01", "before start"),
        ("start = 2024-01-01", "start = 2024-01-01T06:00:00", "whole UTC day"),
        ('"dem/*.tif"', '"C:\\dem"', "forward slashes"),
        ('"out"', "\u201cout\u201d", "retype its quotes"),
        ("# workers = 2", 'workers = "2"', "without quotes"),
        ("[domain]", "```toml\n[domain]", "backticks"),
        ("# workers = 2", "workers = 0", "compute.workers is 0"),
    ],
)
def test_mistakes_are_named_with_their_remedy(tmp_path, old, new, words):
    with pytest.raises(InputError, match=f"a.toml: .*{words}"):
        load(tmp_path, EXAMPLE.replace(old, new, 1))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_saved_on_windows_read_the_same(tmp_path, encoding):
    text = EXAMPLE.replace('"out"', '"青藏"')
    assert load(tmp_path, text.replace("\n", "\r\n"), encoding) == load(tmp_path, text)


def test_a_legacy_code_page_is_refused(tmp_path):
    with pytest.raises(InputError, match="UTF-8"):
        load(tmp_path, EXAMPLE.replace('"out"', '"青藏"'), "gbk")


def test_every_commented_key_of_the_example_is_valid(tmp_path):
    assert load(tmp_path, re.sub(r"(?m)^# (\w+ = |\[[\w.]+\]$)", r"\1", EXAMPLE)).physics.albedo == 0.2


@pytest.mark.parametrize("file", sorted(Path(__file__).parents[3].glob("deploy/examples/*.toml")), ids=lambda p: p.name)
def test_the_shipped_examples_are_valid(file):
    assert load_config(file).output.products
