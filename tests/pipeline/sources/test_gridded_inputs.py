"""A gridded input is surveyed and read alike under any key, and is known by that key."""

import numpy as np
import pytest

from pipeline.core.base.errors import InputError
from pipeline.core.base.period import DAY as MINUTES_PER_DAY
from pipeline.core.base.period import Span, midnight
from pipeline.core.settings.inputs import GriddedInput
from pipeline.core.settings.load import load_config
from pipeline.engine.context import RunContext
from pipeline.sources.gridded import archived, catalogue, read
from pipeline.sources.gridded.raw import RawQuantity
from tests.cases import DAY, LON, wfde5

KEY = "second"
SPAN = Span(midnight(DAY), midnight(DAY) + MINUTES_PER_DAY)
ROLES = {"shortwave", "temperature", "humidity"}


def context_of(case):
    return RunContext(load_config(case.set()))


def survey(context, key):
    """Survey the forcing's files under a key, with a configuration that has no forcing to fall back on."""
    config = context.config
    source = GriddedInput(key, config.forcing)
    inputs = config.inputs.model_copy(update={"forcing": None})
    without_forcing = config.model_copy(update={"inputs": inputs})
    surveyed, _ = catalogue.survey(without_forcing, ROLES, context.mask, SPAN, context.manifest, source)
    return surveyed


def values_by_role(surveyed):
    window = surveyed.source_grid.window
    return {role: read.samples(surveyed, role, window, SPAN).values for role in surveyed.series}


def test_the_same_files_give_the_same_values_under_another_key(case):
    context = context_of(case)
    forcing, _ = catalogue.survey(context.config, ROLES, context.mask, SPAN, context.manifest)
    second = survey(context, KEY)

    assert forcing.source.key == "forcing"
    assert second.source.key == KEY
    assert values_by_role(forcing)["shortwave"].max() > 0
    np.testing.assert_equal(values_by_role(second), values_by_role(forcing))
    np.testing.assert_equal(read.elevation(second), read.elevation(forcing))

    raw = RawQuantity(context.config, "dsr", SPAN, source=second.source)
    hours = raw.times.touching(*SPAN)
    np.testing.assert_equal(raw.values(hours, raw.source_grid.window), values_by_role(forcing)["shortwave"])


def test_an_archived_file_counts_only_under_its_own_key(case):
    context = context_of(case)
    (path,) = survey(context, KEY).files
    ledger = context.ledger
    assert [role for role, _ in ledger.listed if role != "dem"] == [KEY]

    entry = ledger.enter(KEY, path, context.manifest.digest(path))
    read_as = archived.reading_signature(context.config.forcing)
    archived.remember(entry, ledger.surveyed[path], read_as, context.manifest)
    ledger.listed.clear()
    path.unlink()

    (field,) = survey(context, KEY).series["shortwave"].fields
    assert field.source.archived
    with pytest.raises(InputError, match=r"inputs\.forcing\.path: no input file"):
        survey(context, "forcing")


def no_files(case):
    case.clear("forcing")


def not_netcdf(case):
    (case.folder / "forcing" / "forcing.nc").write_text("no data")


def absent_variable(case):
    case.forcing(wfde5(Tair=None))


def unknown_units(case):
    case.forcing(wfde5(Tair=(270, "m/s")))


def unknown_timing(case):
    case.set(forcing={"format": "cf", "variables": {"dsr": "SWdown"}})


def absent_heights(case):
    case.set(forcing={"elevation": "nowhere.nc"})


def another_grid(case):
    case.forcing(wfde5(lon=LON + 0.1), "other.nc")


def impossible_values(case):
    case.forcing(wfde5(Tair=(-3, "K")))


def files_that_disagree(case):
    case.forcing(wfde5(Tair=(280, "K")), "other.nc")


@pytest.mark.parametrize(
    ("spoil", "phrase"),
    [
        (no_files, f"inputs.{KEY}.path"),
        (not_netcdf, f"inputs.{KEY}.path"),
        (absent_variable, f"inputs.{KEY}.format"),
        (unknown_units, f"[inputs.{KEY}.variables]"),
        (unknown_timing, f"[inputs.{KEY}.variables]"),
        (absent_heights, f"inputs.{KEY}.elevation"),
        (another_grid, f"the other {KEY} files"),
        (impossible_values, f"[inputs.{KEY}.variables]"),
        (files_that_disagree, f"inputs.{KEY}.path"),
    ],
)
def test_an_error_names_the_key_of_its_input(case, spoil, phrase):
    spoil(case)
    with pytest.raises(InputError) as error:
        values_by_role(survey(context_of(case), KEY))
    assert phrase in str(error.value)
    assert "inputs.forcing" not in str(error.value)
