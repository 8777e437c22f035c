"""What is found in a group of files, and how users' text is put into a report, a configuration or a command."""

import json
import re
import shlex
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from pipeline.core.base import storage
from pipeline.core.base.spelling import shortened
from pipeline.sources.find import name_some

UNREADABLE = "unreadable"
DOUBT = "doubt"
LISTED_NAMES = 12  # the most names in one row
MAX_ROWS_OF_A_LABEL = 10

# What a terminal might obey, or what would begin a new line.
_CONTROL_CHARACTER = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]")


@dataclass
class Finding:
    """What tprad sees in a group of files."""

    kind: str  # such as "forcing" or "DEM"
    paths: list[Path]
    format: str = ""
    rows: list[tuple[str, str]] = field(default_factory=list)  # labels with their texts
    configuration: list[str] = field(default_factory=list)  # the lines of TOML that read the files
    command: list[str] = field(default_factory=list)  # or else the words of a command that does

    def add(self, label: str, *texts: object) -> None:
        """Add a row for each text, unless it is there already."""
        for text in texts:
            row = (label, one_line(storage.without_secrets(text)))
            if row not in self.rows:
                self.rows.append(row)

    def texts(self, label: str) -> list[str]:
        """Return the texts of the rows with a label."""
        return [text for row_label, text in self.rows if row_label == label]

    @property
    def command_line(self) -> str:
        """The command as it is typed in a shell."""
        return " ".join(map(_shell_word, self.command))

    def __str__(self) -> str:
        lines = [f"{self.kind}: {one_line(name_some(self.paths))}"]
        if self.format:
            lines.append(f"  {'format':<12} {one_line(self.format)}")
        for label in dict.fromkeys(label for label, _ in self.rows):
            texts = self.texts(label)
            if len(texts) > MAX_ROWS_OF_A_LABEL:
                texts[MAX_ROWS_OF_A_LABEL:] = [f"and {len(texts) - MAX_ROWS_OF_A_LABEL:,} more"]
            lines += [f"  {label:<12} {text}" for text in texts]
        if self.configuration:
            lines += ["", *self.configuration]
        if self.command:
            lines += ["", self.command_line]
        return "\n".join(lines)


def unreadable(faults: dict[Path, str]) -> Finding:
    """Return the finding of files that cannot be read, given the message for each."""
    finding = Finding(UNREADABLE, list(faults))
    finding.add("cause", *faults.values())
    return finding


def one_line(text: object) -> str:
    """Return a text with a space for each control character."""
    return _CONTROL_CHARACTER.sub(" ", str(text))


def some_names(names: Sequence[str]) -> str:
    """Return the first names of a list, and the number of the others."""
    listed = ", ".join(map(shortened, names[:LISTED_NAMES]))
    if len(names) > LISTED_NAMES:
        return f"{listed} and {len(names) - LISTED_NAMES:,} more"
    return listed


def as_toml(value: str | Sequence[str]) -> str:
    """Return a text in TOML, or a list of several texts. A list of one is written as that text."""
    if isinstance(value, str):
        quoted = json.dumps(value, ensure_ascii=False)
        return _CONTROL_CHARACTER.sub(lambda match: f"\\u{ord(match[0]):04x}", quoted)
    if len(value) == 1:
        return as_toml(value[0])
    items = [f"    {as_toml(item)}," for item in value]
    return "\n".join(["[", *items, "]"])


def as_argument(path: Path) -> str:
    """Return a path so that it is taken neither for an option nor for a home folder."""
    text = str(path)
    return f"./{text}" if text.startswith(("-", "~")) else text


def _shell_word(word: str) -> str:
    """Quote a word for a POSIX shell. Control characters are spelt as escapes, which bash and zsh read."""
    if not _CONTROL_CHARACTER.search(word):
        return shlex.quote(word)
    escapes = [f"\\x{byte:02x}" for byte in word.encode(errors="surrogateescape")]
    return f"$'{''.join(escapes)}'"
