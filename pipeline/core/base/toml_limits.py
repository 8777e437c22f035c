"""The limits on the shape of a TOML file.

Within a megabyte, the parser can be made to recurse without end or to take gigabytes. So nesting, dotted keys and
numbers are measured in the text, before it is parsed.
"""

import re
from collections.abc import Iterator

MAX_DEPTH = 10  # lists and inline tables inside each other
MAX_KEY_PARTS = 10  # the parts of a dotted key
MAX_WORD_CHARACTERS = 100  # in one part of a key, and in a number
MAX_ENTRIES = 5000  # keys, tables and lists together
MAX_LIST_ITEMS = 100_000  # room for ten years of hourly files, listed one by one

# A text that is never closed ends with its line or its file, so that no character is looked at twice.
_TEXT_OR_COMMENT = re.compile(
    r'"""(?:[^"\\]++|\\.?|"(?!""))*+"{0,5}'
    r"|'''(?:[^']++|'(?!''))*+'{0,5}"
    r'|"(?:[^"\\\n]++|\\[^\n]?)*+"?'
    r"|'[^'\n]*+'?"
    r"|#[^\n]*+",
    re.DOTALL,
)
_DOTTED_WORDS = re.compile(r"[\w-]++(?:[ \t]*+\.[ \t]*+[\w-]++)*+")  # a key or a number
_BRACKET = re.compile(r"[][{}]")
_OPENING_BRACKETS = "[{"
_STARTS_OF_ENTRIES = "=[{"


def excess_in_text(text: str) -> str | None:
    """Return a clause on the first limit that the text of a TOML file passes, or None if it keeps to all."""
    skeleton = _TEXT_OR_COMMENT.sub(_stand_in, text)
    return next(_excesses(skeleton), None)


def excess_in_content(content: object) -> str | None:
    """Return a clause on a key in quotes or a list that is too long, or None if there is none."""
    if isinstance(content, dict):
        if any(len(key) > MAX_WORD_CHARACTERS for key in content):
            return f"a key is longer than the limit of {MAX_WORD_CHARACTERS} characters"
        members = list(content.values())
    elif isinstance(content, list):
        if len(content) > MAX_LIST_ITEMS:
            return f"a list is longer than the limit of {MAX_LIST_ITEMS:,} items"
        members = content
    else:
        return None
    excesses = filter(None, map(excess_in_content, members))
    return next(excesses, None)


def _stand_in(match: re.Match[str]) -> str:
    """Return nothing for a comment, and for a text one letter and its line ends."""
    if match[0].startswith("#"):
        return ""
    return "t" + "\n" * match[0].count("\n")


def _excesses(skeleton: str) -> Iterator[str]:
    """Yield a clause for each limit that a file passes, given without its texts and comments."""
    for words in _DOTTED_WORDS.finditer(skeleton):
        parts = words[0].split(".")
        if len(parts) > MAX_KEY_PARTS:
            yield f"line {_line_of(words)} has a key of more than the limit of {MAX_KEY_PARTS} dotted parts"
        if any(len(part.strip()) > MAX_WORD_CHARACTERS for part in parts):
            yield f"line {_line_of(words)} has a key or a number above the limit of {MAX_WORD_CHARACTERS} characters"

    depth = 0
    for bracket in _BRACKET.finditer(skeleton):
        depth += 1 if bracket[0] in _OPENING_BRACKETS else -1
        if depth > MAX_DEPTH:
            yield f"line {_line_of(bracket)} nests lists or tables deeper than the limit of {MAX_DEPTH}"

    entries = sum(skeleton.count(sign) for sign in _STARTS_OF_ENTRIES)
    if entries > MAX_ENTRIES:
        yield f"it has more than the limit of {MAX_ENTRIES:,} keys, tables and lists"


def _line_of(match: re.Match[str]) -> int:
    return match.string.count("\n", 0, match.start()) + 1
