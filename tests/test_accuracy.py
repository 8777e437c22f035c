"""The command that reproduces docs/accuracy.md, and the part of it that needs no real files."""

import sys
import types

import pytest

from accuracy import __main__ as command
from accuracy import clear_sky
from accuracy.tables import Table, score

PAGE = "Before.\n\n<!-- table: sums -->\n| old |\n|---|\n| 0 |\n\nAfter.\n\n| another |\n|---|\n"


@pytest.fixture
def page(tmp_path, monkeypatch):
    """A page, and two parts, of which the first lacks its files."""
    table = Table("sums", ["a", "b"], [["1", score([1, 5, float("nan")], [2, 2, 0]).shown(1)]])
    monkeypatch.setitem(sys.modules, "accuracy.sums", types.SimpleNamespace(tables=lambda data, scratch: [table]))
    monkeypatch.setattr(command, "PARTS", {"absent": ("stations/beam",), "sums": ()})
    (tmp_path / "page.md").write_text(PAGE)
    return tmp_path / "page.md"


def test_a_named_part_replaces_its_table_and_nothing_else(page):
    assert command.main([str(page.parent), "sums", "--page", str(page)]) == 0
    assert page.read_text() == PAGE.replace("| old |\n|---|\n| 0 |", "| a | b |\n|---|---|\n| 1 | +1.0 / 2.2 |")


def test_a_part_that_lacks_its_files_is_named_and_the_others_run(page, capsys):
    assert command.main([str(page.parent)]) == 2
    printed = capsys.readouterr()
    assert "lacks stations/beam" in printed.err
    assert "| 1 | +1.0 / 2.2 |" in printed.out


@pytest.mark.parametrize("heights", [(0, 1500), (4000, 6000)])
def test_the_clear_sky_agrees_with_rest2(heights):
    assert clear_sky.excess_over_rest2("dry_air", *heights) == pytest.approx((0, 0), abs=0.01)
    assert min(clear_sky.excess_over_rest2("li2023", *heights)) > 0.025
