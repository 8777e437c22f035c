"""Builds the manual as a searchable site in build/site: python -m manual.site

The pages are plain Markdown that reads well in the repository. Sphinx gets copies, among which the README is a page
too, and in which index.md also declares the site's navigation. Any warning fails the build.
"""

import re
import shutil
import sys
from pathlib import Path

from sphinx.cmd.build import build_main

from manual import ROOT

README_PAGE = "readme.md"
SETTINGS_FOLDER = Path(__file__).parent  # it holds conf.py
LISTED_PAGE = re.compile(r"^- \[([^\]]+)\]\(([\w-]+)\.md\)", re.MULTILINE)
RELATIVE_LINK = re.compile(r"\]\((?!\w+:)([^)#\s]+)")


def build(root: Path) -> int:
    """Build the site of a repository afresh, and return the exit status."""
    pages = root / "build" / "pages"
    site = root / "build" / "site"
    for folder in (pages, site):
        shutil.rmtree(folder, ignore_errors=True)
    _copy_pages(root, pages)
    strictly = ["--fail-on-warning", "--keep-going", "--nitpicky"]
    folders = ["--conf-dir", str(SETTINGS_FOLDER), "--doctree-dir", str(pages / ".doctrees"), str(pages), str(site)]
    return build_main(["--quiet", *strictly, *folders])


def _copy_pages(root: Path, pages: Path) -> None:
    shutil.copytree(root / "docs", pages)
    copies = {page: pages / page.name for page in (root / "docs").glob("*.md")}
    copies[root / "README.md"] = pages / README_PAGE
    for original, copy in copies.items():
        text = _relinked(original, root)
        if copy.name == "index.md":
            text += _navigation(text)
        copy.write_text(text, encoding="utf-8")


def _relinked(page: Path, root: Path) -> str:
    """Return a page's text, with links that lead from build/pages to the same files or to their copies."""

    def from_the_copy(link: re.Match[str]) -> str:
        target = (page.parent / link[1]).resolve().relative_to(root.resolve())
        if target == Path("README.md"):
            return f"]({README_PAGE}"
        if target.parent == Path("docs"):
            return f"]({target.name}"
        return f"](../../{target.as_posix()}"

    return RELATIVE_LINK.sub(from_the_copy, page.read_text(encoding="utf-8"))


def _navigation(index: str) -> str:
    """Return a hidden table of contents for each section of the index, with the pages that it lists."""
    tables = []
    for section in index.split("\n## ")[1:]:
        caption = section.partition("\n")[0]
        entries = "\n".join(f"{title} <{page}>" for title, page in LISTED_PAGE.findall(section))
        tables.append(f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{entries}\n```\n")
    return "".join(tables)


if __name__ == "__main__":
    status = build(ROOT)
    if status == 0:
        print(f"Open {ROOT / 'build' / 'site' / 'index.html'}")
    sys.exit(status)
