"""Every public function takes one name where it takes a list of names."""

import inspect

import pytest

import tprad
from tests.cases import Case

UNKNOWN = "misspelt"
STATION = tprad.Station("station.csv", 30.1, 90.1, 4000)
POSITIONAL = {"config": "tprad.toml", "source": "out", "other": "forcing", "stations": STATION}
FURTHER = {
    "extract": {"points": (30.1, 90.1)},
    "export": {"output": "a.nc"},
    "release": {"output": "release"},
    "compare": {"format": "wfde5"},
    "cases": {"config": "clouds.toml"},
}


def arguments_of_names():
    """Each function and argument that is annotated as several texts."""
    found = []
    for name in tprad.__all__:
        function = getattr(tprad, name)
        if not inspect.isfunction(function):
            continue
        for parameter in inspect.signature(function).parameters.values():
            if "[str]" in str(parameter.annotation):
                found.append((name, parameter.name))
    return found


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    case = Case(tmp_path_factory.mktemp("names"))
    with_clouds = case.set(inputs={"clouds": {"format": "mod06", "path": "clouds"}})
    with_clouds.rename(case.folder / "clouds.toml")
    del case.settings["inputs"]["clouds"]
    case.run(output={"products": ["hourly", "monthly"]})
    (case.folder / "station.csv").write_text("time,dsr,dlr\n2021-03-10T05:00Z,800,230\n2021-03-10T06:00Z,820,231\n")
    clouds = {"format": "mod06", "path": "modis"}
    plain = case.set().read_text()
    case.set(inputs={"clouds": clouds}).rename(case.folder / "clouds.toml")
    (case.folder / "tprad.toml").write_text(plain)
    return case.folder


def test_the_arguments_are_found():
    assert {("extract", "variables"), ("reprocess", "forget"), ("validate", "keep")} <= set(arguments_of_names())


@pytest.mark.parametrize(("name", "argument"), arguments_of_names())
def test_one_name_is_not_taken_letter_by_letter(folder, monkeypatch, name, argument):
    monkeypatch.chdir(folder)
    function = getattr(tprad, name)
    parameters = inspect.signature(function).parameters
    others = {key: value for key, value in POSITIONAL.items() if key in parameters} | FURTHER.get(name, {})
    messages = []
    for names in (UNKNOWN, [UNKNOWN]):
        with pytest.raises(tprad.InputError, match=UNKNOWN) as refusal:
            function(**others, **{argument: names})
        messages.append(str(refusal.value))
    assert messages[0] == messages[1]


def test_one_pair_is_one_point(folder):
    alone = tprad.extract(folder / "out", points=(30.1, 90.1), variables="dsr")
    listed = tprad.extract(folder / "out", points=[(30.1, 90.1)], variables=["dsr"])
    assert alone.table.equals(listed.table)
