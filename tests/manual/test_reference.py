"""The reference pages say what the code declares, and nothing goes without a description."""

import argparse
import types

import pytest
from pydantic import ValidationError

from flows import api
from kernels.loops.variable import Packing, Variable
from manual import DOCS, commands, flags, functions, reference, variables
from manual.declarations import UndescribedError, attribute_description
from manual.values import Value
from pipeline.core.settings.science import TerrainTable
from pipeline.core.settings.section import Section


@pytest.mark.parametrize("name", reference.PAGES)
def test_the_page_is_up_to_date(name):
    if (DOCS / name).read_text(encoding="utf-8") != reference.page(name):
        pytest.fail(f"docs/{name} is out of date. Run `python -m manual`, and commit the result.", pytrace=False)


def test_every_public_name_and_every_command_has_an_entry():
    api_page = reference.page("api.md")
    command_page = reference.page("commands.md")
    for name in api.__all__:
        assert f"### `{name}`\n" in api_page
        if name.islower():
            assert f"## `tprad {name.replace('_', ' ')}`\n" in command_page


@pytest.mark.parametrize(
    ("key", "words"),
    [
        ("terrain.azimuths", "a whole number from 8 to 360"),
        ("output.min_coverage", "a number above 0 and up to 1"),
        ("inputs.forcing.utc_offset_hours", "a number from -14 to 14, in steps of 0.25"),
        ("extrapolated.solar_hours", "a list of up to 24 numbers from 6 to 18"),
        ("domain.bounds", "a list of 4 numbers"),
        ("inputs.dem.path", "a path, or a list of paths"),
        ("inputs.points.path", "a path"),
        ("physics.night_cloud", '`"interpolate"` or `"forcing"`'),
    ],
)
def test_a_key_s_values_are_put_in_words(key, words):
    table, _, name = key.rpartition(".")
    assert Value.of_field(Section.tables[table].model_fields[name]).in_words() == words


def test_the_stated_range_is_the_one_that_is_enforced():
    limits = Value.of_field(TerrainTable.model_fields["azimuths"]).limits
    for edge, step in ((limits["ge"], -1), (limits["le"], 1)):
        assert TerrainTable(azimuths=edge).azimuths == edge
        with pytest.raises(ValidationError):
            TerrainTable(azimuths=edge + step)


class HalfDescribed(Section):
    bare: int = 1
    described: int = 2
    """It has
    two lines."""


def test_a_key_needs_its_own_description():
    assert attribute_description(HalfDescribed, "described") == "It has two lines."
    with pytest.raises(UndescribedError, match=r"HalfDescribed\.bare .*python -m manual"):
        attribute_description(HalfDescribed, "bare")


def test_a_flag_needs_a_description():
    source = 'from kernels.loops.flags import FlagSet\nSET = FlagSet()\n"A set."\nWET = SET.declare("wet", bit=3)\n'
    module = types.ModuleType("example")
    exec(source, vars(module))
    with pytest.raises(UndescribedError, match="The flag wet"):
        list(flags.described_sets(module, source))
    [(_, section)] = flags.described_sets(module, source + '"It rained."')
    assert section[1].endswith("| 3 | 8 | `wet` | It rained. |")


def test_a_variable_needs_a_description_and_its_note_is_not_stored():
    depth = Variable("snow depth", "m", Packing(1e-6), possible_range=(0, 20), note="It is measured upright.")
    assert variables.row("depth", depth) == [
        "`depth`",
        "Snow depth. It is measured upright.",
        "`m`",
        "0.000001",
        "0 to 20",
    ]
    assert depth.note not in depth.attrs.values()
    with pytest.raises(UndescribedError, match="depth"):
        variables.row("depth", Variable("", "m"))


def test_an_option_needs_a_description():
    option = argparse.ArgumentParser().add_argument("--bare")
    with pytest.raises(UndescribedError, match="--bare"):
        commands.option_table("tprad run", [option])


def test_a_function_and_each_of_its_arguments_need_a_description():
    def bare():
        pass

    def half(first, second):
        """Do it.

        first : the one
        """

    with pytest.raises(UndescribedError, match="bare"):
        list(functions.entry("bare", bare))
    with pytest.raises(UndescribedError, match="`second` of half"):
        list(functions.entry("half", half))
