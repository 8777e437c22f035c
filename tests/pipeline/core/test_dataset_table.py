"""The table [dataset] reaches stores and exports, and makes nothing stale."""

import pytest
import xarray as xr

from flows import api
from pipeline.core.base.errors import InputError
from pipeline.core.settings.load import load_config
from tests.cases import same_values

DATASET = {
    "title": "青藏高原 radiation",
    "summary": "Two lines\nof text.",
    "creator": ["A glacier group", "A lake group"],
    "email": "data@example.org",
    "institution": "An institute",
    "license": "CC-BY-4.0",
    "doi": "https://doi.org/10.1234/abcd",
}
ATTRIBUTES = {
    "title": "青藏高原 radiation",
    "summary": "Two lines\nof text.",
    "creator_name": "A glacier group; A lake group",
    "creator_email": "data@example.org",
    "institution": "An institute",
    "license": "CC-BY-4.0",
    "doi": "10.1234/abcd",
}


def test_a_change_reaches_every_store_and_computes_nothing(case):
    before = case.run(output={"products": ["hourly", "daily"]})
    after = case.run(dataset=DATASET, output={"products": ["hourly"]})
    assert case.computed == {}
    same_values(before, after)
    for product in ("hourly", "daily", "terrain"):
        assert case.open(product).attrs.items() >= ATTRIBUTES.items()

    api.export(case.set(), case.folder / "export.nc")
    with xr.open_dataset(case.folder / "export.nc") as exported:
        assert exported.attrs.items() >= ATTRIBUTES.items()

    assert case.run(dataset={}).attrs == before.attrs


@pytest.mark.parametrize(
    ("key", "value"), [("doi", "pending"), ("email", "a@b.org, c@d.org"), ("title", "a\0b"), ("summary", "x" * 10_001)]
)
def test_a_bad_value_is_refused_by_its_key(case, key, value):
    with pytest.raises(InputError, match=rf"dataset\.{key}"):
        load_config(case.set(dataset={key: value}))
