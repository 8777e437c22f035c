"""What the docs name exists."""

import pkgutil
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_every_equation_has_its_function():
    names = re.findall(r"`(\w+\.[\w.]+)`", (ROOT / "docs" / "equations.md").read_text())
    assert len(names) > 30
    for name in names:
        assert pkgutil.resolve_name(name if name.startswith("pipeline") else f"kernels.{name}")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_paths_lead_somewhere(page):
    text = page.read_text()
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", text):
        path = page.parent / target if target else page
        assert path.exists()
        headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE) if anchor else [""]
        assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
    for path in re.findall(r"[` ]((?:kernels|pipeline|flows|tprad|tests|deploy)/[\w/.*-]*)`", text):
        assert list(ROOT.glob(path.rstrip("/"))), path
