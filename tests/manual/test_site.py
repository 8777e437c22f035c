"""The site is built strictly, can be searched, and loads nothing from elsewhere. `make docs` builds the real one."""

import pytest

from manual import site
from tests.browser import browser  # noqa: F401

pytestmark = pytest.mark.filterwarnings("ignore:.*myst_parser.* is deprecated")

INDEX = "# Manual\n\n## Tasks\n\n- [Overview](../README.md)\n- [Snow](snow.md)\n"


def repository(root, snow_page):
    (root / "docs").mkdir()
    (root / "README.md").write_text("# tprad\n\n## Limits\n\nSee [firn](docs/snow.md#old-firn).\n")
    (root / "docs" / "index.md").write_text(INDEX)
    (root / "docs" / "snow.md").write_text(f"# Snow\n\n## Old firn\n\n{snow_page}\n")
    return root


def test_a_broken_link_a_broken_anchor_and_an_unlisted_page_fail_the_build(tmp_path, capfd):
    root = repository(tmp_path, "[a](gone.md) [b](../README.md#nowhere) [c](#neither)")
    (root / "docs" / "stray.md").write_text("# Stray\n")
    assert site.build(root) != 0
    warnings = capfd.readouterr().err
    assert [fault for fault in ("gone", "nowhere", "neither", "stray") if fault not in warnings] == []


def test_the_search_leads_to_a_page_offline(tmp_path, browser):  # noqa: F811
    root = repository(tmp_path, "Penitentes have [limits](../README.md#limits).")
    assert site.build(root) == 0
    visit = browser.visit(root / "build" / "site" / "index.html")
    visit.page.fill("input.sidebar-search", "penitentes")
    visit.page.keyboard.press("Enter")
    visit.page.click("#search-results a")
    visit.page.click("article a:has-text('limits')")
    visit.page.wait_for_url("**/readme.html#limits")
    assert visit.errors == []
    assert visit.outside_requests == []
