import pytest

from tests.pipeline.sources.networks import samples
from tests.pipeline.sources.networks.samples import ELEVATION, LAT, LON, assert_true, read_files, said


def test_a_description_may_be_given_beside_its_table(tmp_path):
    description = samples.site_description().to_csv(index=False)
    found = read_files(
        tmp_path, {"AMF_XX-Abc_BIF_1.csv": description, "AMF_XX-Abc_BASE_HR_1.csv": samples.flux_tower()}
    )
    assert_true(found)
    assert found.site == pytest.approx((LAT, LON, ELEVATION))


def test_eddypros_biomet_file_goes_before_its_full_output(tmp_path):
    found = read_files(tmp_path, samples.eddypro())
    assert_true(found)
    assert "go before those of 'air_temperature'" in said(found)
