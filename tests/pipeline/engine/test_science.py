"""A version of the output keeps the science that made it, whatever the defaults become."""

import contextlib
import datetime as dt
import json
import shutil

import pytest

from flows import api, cli
from pipeline.core.base.errors import InputError
from pipeline.core.definitions import longwave_schemes
from pipeline.core.definitions.methods import TOPICS, Method
from pipeline.core.settings import science as tables
from pipeline.core.settings.section import Section
from pipeline.operations.clusters import cluster
from pipeline.operations.mapping import in_turn
from tests.cases import DAY, Case, hills, hours, same_values, wfde5

NEXT_DAY = DAY + dt.timedelta(1)
FIRST_RELEASE = {
    "shortwave": "forcing",
    "clear_sky": "li2023",
    "beam": "mueller",
    "sky": "anisotropic",
    "longwave": "mountain",
    "night_cloud": "interpolate",
    "terrain_emission": "air_temperature",
    "forcing_height": "orography_or_dem",
    "empty_cells": "missing",
    "downscaling": "constant_lapse_rate",
    "water_column": "surface_humidity",
    "aerosol": "input_or_constant",
    "ozone": "input_or_constant",
    "albedo": "input_or_constant",
    "subgrid_terrain": "none",
}
AS_FIRST_RELEASED = {"sky": "anisotropic", "longwave": "mountain"}
AS_UPGRADED = {"sky": "isotropic", "longwave": "long2021"}


@pytest.fixture(autouse=True)
def in_process(monkeypatch):
    monkeypatch.setattr(cluster, "started", lambda config: contextlib.nullcontext(in_turn))


@pytest.fixture(autouse=True)
def defaults_of_the_first_release(monkeypatch):
    """The tests begin with that release installed, and `upgrade` stands for a later one."""
    for topic in TOPICS.values():
        monkeypatch.setattr(topic, "default", topic.first_release)


def rugged(folder):
    folder.mkdir(exist_ok=True)
    case = Case(folder)
    case.dem(hills)
    case.forcing(wfde5(hours(-24, 96)))
    case.set(compute={"block_days": 1})
    return case


@pytest.fixture
def old(tmp_path):
    """An output of one day, made with the defaults of the first release."""
    case = rugged(tmp_path / "old")
    case.run()
    return case


@pytest.fixture
def upgrade(monkeypatch):
    """A call that stands for installing a release with other defaults."""

    def install():
        for topic, method in AS_UPGRADED.items():
            monkeypatch.setattr(TOPICS[topic], "default", method)

    return install


def fresh(tmp_path, physics, product="hourly", **tables):
    return rugged(tmp_path / "fresh").run(overwrite=True, product=product, physics=physics, **tables)


def recorded(folder):
    return json.loads((folder / "methods.json").read_text())


def test_what_a_store_leaves_unsaid_means_what_it_did_in_the_first_release():
    assert {name: TOPICS[name].first_release for name in FIRST_RELEASE} == FIRST_RELEASE
    assert tables.TerrainTable().model_dump(exclude_none=True) == {"azimuths": 48, "search_km": 50}
    assert tables.PhysicsTable().model_dump(exclude_none=True) == {"lapse_rate_k_per_km": 6.5}
    assert tables.OverpassTable().model_dump() == {"terrain": True, "multiple_scattering": True, "clear_sky": "li"}
    assert tables.ExtrapolatedTable().model_dump(exclude_none=True) == {
        "method": "integrate",
        "solar_hours": [10.5, 13.5],
        "terrain": "horizon",
        "shadow_correction": True,
    }


def test_every_topic_with_a_choice_has_its_key():
    choices = [topic.key for topic in TOPICS.values() if len(topic.methods) > 1]
    keys = [f"{table}.{key}" for table in ("physics", "terrain") for key in Section.tables[table].model_fields]
    assert len(choices) >= 5
    assert set(choices) <= set(keys)


def test_a_folder_records_every_method_and_a_store_only_the_differences(old):
    assert recorded(old.out) == {"format_version": 1, "methods": FIRST_RELEASE}
    settings = json.loads(old.open().attrs["tprad_settings"])
    assert [key for key in settings if key.startswith("physics.")] == ["physics.longwave"]


@pytest.mark.parametrize("has_record", [True, False])
def test_after_a_default_changes_an_old_store_extends_as_before(old, upgrade, tmp_path, has_record):
    if not has_record:
        (old.out / "methods.json").unlink()
    upgrade()
    extended = old.run(period={"end": NEXT_DAY})
    assert old.computed["hourly"] == 1
    assert "terrain" not in old.computed
    assert recorded(old.out)["methods"] == FIRST_RELEASE
    same_values(extended, fresh(tmp_path, AS_FIRST_RELEASED, period={"end": NEXT_DAY}))


def test_a_product_added_later_gets_the_methods_of_its_neighbours(old, upgrade, tmp_path):
    upgrade()
    daily = {"products": ["daily"]}
    same_values(old.run(product="daily", output=daily), fresh(tmp_path, AS_FIRST_RELEASED, "daily", output=daily))


def test_the_record_holds_a_method_that_no_store_has_used_yet(upgrade, tmp_path):
    case = rugged(tmp_path / "old")
    case.run(product="extrapolated", output={"products": ["extrapolated"]})
    upgrade()
    same_values(case.run(output={"products": ["hourly"]}), fresh(tmp_path, AS_FIRST_RELEASED))


def test_a_new_output_gets_todays_defaults_and_keeps_them(old, upgrade, monkeypatch, tmp_path):
    first_hours = old.open()
    upgrade()
    new_hours = old.run(output={"path": "new"})
    assert recorded(old.out)["methods"] == FIRST_RELEASE | AS_UPGRADED
    assert abs(new_hours.dsr - first_hours.dsr).max() > 5
    assert "Newer defaults" not in str(api.status(old.set()))

    monkeypatch.setattr(TOPICS["sky"], "default", "anisotropic")
    old.run()
    assert old.computed == {}
    same_values(new_hours, fresh(tmp_path, AS_UPGRADED))


def test_status_says_in_one_line_that_newer_defaults_exist_and_upgrade_takes_them(old, upgrade, tmp_path):
    config = old.set()
    assert "Newer defaults" not in str(api.status(config))
    upgrade()
    status = api.status(config)
    (line,) = [line for line in str(status).splitlines() if "Newer defaults" in line]
    assert "sky is anisotropic, not isotropic" in line
    assert "tprad reprocess --upgrade" in line
    assert status.complete

    assert api.reprocess(config, direct=True).computed == 0
    assert cli.main(["reprocess", str(config), "--upgrade", "--direct"]) == 0
    same_values(old.run(), fresh(tmp_path, AS_UPGRADED))
    assert (old.out.name, old.computed) == ("v2", {})
    assert "Newer defaults" not in str(api.status(config))
    assert api.reprocess(config, upgrade=True, direct=True).computed == 0

    api.versions(config, rollback=True)
    assert api.status(config).complete


def test_an_upgrade_leaves_a_named_method_alone(old, upgrade):
    upgrade()
    api.reprocess(old.set(physics={"sky": "anisotropic"}), upgrade=True, direct=True)
    assert recorded(old.out / "v2")["methods"] == FIRST_RELEASE | {"longwave": "long2021"}


@pytest.mark.parametrize("version", [None, "trial"])
def test_reprocessing_for_another_reason_inherits_the_methods(old, upgrade, tmp_path, version):
    upgrade()
    api.reprocess(old.set(physics={"albedo": 0.5}), version=version, direct=True)
    same_values(old.run(), fresh(tmp_path, AS_FIRST_RELEASED | {"albedo": 0.5}))
    assert old.out.name == (version or "v2")


@pytest.mark.parametrize(
    "physics",
    [{"sky": "isotropic"}, {"longwave": "forcing"}, {"longwave": "long2021"}, {"longwave_cloudy": "jacobs"}],
)
@pytest.mark.parametrize("has_record", [True, False])
def test_a_key_that_is_taken_out_follows_the_folder(tmp_path, physics, has_record):
    case = rugged(tmp_path / "old")
    case.run(physics=physics)
    if not has_record:
        (case.out / "methods.json").unlink()
    del case.settings["physics"]
    extended = case.run(period={"end": NEXT_DAY})
    assert case.computed["hourly"] == 1
    same_values(extended, fresh(tmp_path, physics, period={"end": NEXT_DAY}))


def test_an_inherited_method_still_gets_the_input_that_it_needs(tmp_path):
    case = rugged(tmp_path / "old")
    case.run(physics={"longwave": "forcing"})
    del case.settings["physics"]
    case.forcing(wfde5(hours(-24, 96), LWdown=None))
    with pytest.raises(InputError, match="LWdown"):
        case.run()


def test_overwriting_says_which_methods_it_keeps(old, upgrade):
    before = old.open()
    upgrade()
    same_values(old.run(overwrite=True), before)
    assert "sky is anisotropic, not isotropic" in old.warnings

    old.run(overwrite=True, physics={"sky": "isotropic"})
    assert recorded(old.out)["methods"]["sky"] == "isotropic"


def test_naming_another_method_is_refused_for_a_store_and_pointed_out_beside_it(old):
    with pytest.raises(InputError, match=r"physics\.sky was anisotropic and is now isotropic"):
        old.run(physics={"sky": "isotropic"})
    old.run(product="extrapolated", output={"products": ["extrapolated"]})
    assert "holds stores with different physics: physics.sky is 'isotropic' in this run" in old.warnings

    del old.settings["physics"]
    old.run(output={"products": ["hourly"]})
    assert old.computed == {}


def test_a_wider_margin_holds_only_for_the_method_that_declares_it(old, monkeypatch):
    monkeypatch.setitem(TOPICS["sky"].methods, "isotropic", Method("isotropic", margin_hours=24))
    usual = old.plan()
    wider = old.plan(physics={"sky": "isotropic"}, output={"path": "new"})
    assert usual.complete
    assert [plan.products[1].layout.forcing.margin // 60 for plan in (usual, wider)] == [23, 47]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("{", "is damaged. Delete it"),
        ("[]", "is damaged. Delete it"),
        ('{"format_version": 1, "methods": {"sky": 3}}', "is damaged. Delete it"),
        ('{"format_version": 2}', "later format version"),
        ('{"format_version": 1, "methods": {"snow": "deep"}}', "snow method 'deep', which this tprad does not have"),
    ],
)
def test_a_record_that_cannot_be_followed_is_refused(old, text, message):
    (old.out / "methods.json").write_text(text)
    with pytest.raises(InputError, match=message):
        old.run()


def test_a_named_half_of_the_longwave_keeps_its_partner_when_the_default_changes(tmp_path, monkeypatch):
    case = rugged(tmp_path / "old")
    case.run(physics={"longwave_cloudy": "none"})
    monkeypatch.setattr(longwave_schemes, "DEFAULT", "long2021")
    monkeypatch.setattr(TOPICS["longwave"], "default", "long2021")
    case.run()
    assert case.computed == {}


def test_inherited_coefficients_keep_their_file_among_the_inputs(tmp_path):
    case = rugged(tmp_path / "old")
    fitted = longwave_schemes.resolve(clear="brunt", cloudy="jacobs")
    (case.folder / "fit.toml").write_text(longwave_schemes.as_toml(fitted, {}))
    case.run(physics={"longwave_coefficients": "fit.toml"})
    del case.settings["physics"]
    attrs = case.run(period={"end": NEXT_DAY}).attrs
    assert "clear brunt" in json.loads(attrs["tprad_configuration"])["physics"]["longwave"]
    assert "fit.toml" in (case.out / "hourly.zarr" / "records" / "units" / "inputs.json").read_text()


@pytest.mark.parametrize("removed", ["longwave", "longwave_coefficients"])
def test_the_longwave_follows_the_folder_while_a_half_of_it_is_still_named(tmp_path, removed):
    case = rugged(tmp_path / "old")
    (case.folder / "fit.toml").write_text(longwave_schemes.as_toml(longwave_schemes.resolve(cloudy="jacobs"), {}))
    bases = {"longwave": "mountain", "longwave_coefficients": "fit.toml"}
    case.run(physics={removed: bases[removed], "longwave_clear": "brunt"})
    case.run(physics={removed: None})
    assert case.computed == {}
    with pytest.raises(InputError, match=r"is now clear swinbank .*; cloudy lhomme"):
        case.run(physics={"longwave_clear": "swinbank"})


def test_the_record_outlives_the_stores(old, upgrade):
    before = old.open()
    for store in old.out.glob("*.zarr"):
        shutil.rmtree(store)
    upgrade()
    same_values(old.run(), before)


def test_a_version_that_the_configuration_names_is_not_upgraded_in_place(old, upgrade):
    upgrade()
    with pytest.raises(InputError, match=r"cannot be upgraded in place.*Name a new version there"):
        api.reprocess(old.set(output={"version": "."}), upgrade=True, direct=True)
