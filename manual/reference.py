"""The reference pages, each made of an introduction and of what the code declares."""

from pathlib import Path

from manual import commands, flags, functions, keys, variables

INTRODUCTIONS = Path(__file__).parent / "introductions"
NOTICE = "<!-- `python -m manual` writes this page from the code and from manual/introductions/. Edit those. -->"

# Each function yields a page's blocks: its headings, paragraphs, lists and tables.
PAGES = {
    "configuration.md": keys.blocks,
    "variables.md": variables.blocks,
    "flags.md": flags.blocks,
    "commands.md": commands.blocks,
    "api.md": functions.blocks,
}


def page(name: str) -> str:
    """Return the text of a page. Raise UndescribedError if something on it lacks its description."""
    introduction = (INTRODUCTIONS / name).read_text(encoding="utf-8").strip()
    return "\n\n".join([introduction, *PAGES[name](), NOTICE]) + "\n"
