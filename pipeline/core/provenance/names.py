"""The relative names under which inputs are recorded, so that no output holds a path of the machine that made it."""

import glob
import os
import posixpath
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from pipeline.core.base import storage
from pipeline.core.settings import Config
from pipeline.core.settings.inputs import Inputs

PARTS_OF_A_STRAY_NAME = 3  # how many last parts name a path that lies in no configured folder

_STARTS_OF_ABSOLUTE_PATHS = ("/", "~", storage.S3_SCHEME)
_NOT_INSIDE_A_PATH = r"(?<![\w./-])"
_NOT_INSIDE_A_NAME = r"(?![\w.-])"
_FOLDERS_OF_A_PATH = re.compile(
    r"""
    (?<![\w.:/*)\]-])   # not within a relative path, a pattern or a URL
    (?:s3:/|~)?/        # the root
    (?:[^\s/"',]+/)+    # the folders
    (?=[^\s/"',])       # the last part, which stays
    """,
    re.VERBOSE,
)


class Names:
    """Translates between the paths of a configuration's inputs and their recorded names.

    An input that is configured by a relative path is named relative to the configuration's folder. Any other is named
    from the last part of its configured path onwards: `/data/era5/2024/01.nc` under `/data/era5` is `era5/2024/01.nc`.
    There `/data/era5` is a prefix, and `era5` is its label. The label of the configuration's folder is "".
    """

    def __init__(self, config: Config) -> None:
        self._home = config.locate(".")
        self._prefix_of_label: dict[str, str] = {}
        label_of_prefix = {str(self._home): "", str(self._home.resolve()): ""}
        for patterns in _configured_paths(config):
            for path, label in _labels(config, patterns).items():
                spellings = _spellings(path)
                self._prefix_of_label.setdefault(label, spellings[0])
                for prefix in spellings:
                    label_of_prefix[prefix] = label
        # The innermost folder names a file, so longer prefixes are tried first.
        prefixes = sorted(label_of_prefix, key=len, reverse=True)
        self._prefixes_and_labels = [(prefix, label_of_prefix[prefix]) for prefix in prefixes]
        self._name_of_path: dict[str, str] = {}  # a run asks for each file's name several times

    def of(self, path: Path) -> str:
        """Return the name under which a file is recorded."""
        text = str(path)
        if text not in self._name_of_path:
            self._name_of_path[text] = self._name_of(text)
        return self._name_of_path[text]

    def _name_of(self, text: str) -> str:
        for prefix, label in self._prefixes_and_labels:
            if text == prefix or text.startswith(f"{prefix}/"):
                name = label + text.removeprefix(prefix)
                return name.lstrip("/")
        return self._name_of_stray(text)

    def _name_of_stray(self, path: str) -> str:
        """Return the name of a path that lies in no configured folder."""
        # The configuration and its inputs may have been moved since the path was noted.
        for label in self._prefix_of_label:
            folder = f"/{label}/"
            if label and folder in path:
                _, _, within_folder = path.rpartition(folder)
                return f"{label}/{within_folder}"
        # Otherwise a link has led out of every configured folder.
        last_parts = path.split("/")[-PARTS_OF_A_STRAY_NAME:]
        return "/".join(last_parts).lstrip("/")

    def path(self, name: str) -> Path:
        """Return where the file of a recorded name would be found."""
        for label, prefix in self._prefix_of_label.items():
            if not label:
                continue
            if name == label or name.startswith(f"{label}/"):
                return storage.parse(prefix + name.removeprefix(label))
        return self._home.resolve() / name

    def in_text(self, text: str) -> str:
        """Return a message with its paths made relative."""
        for prefix, label in self._prefixes_and_labels:
            # Where there is no label, the slash after the prefix goes too.
            ending = _NOT_INSIDE_A_NAME if label else "/"
            pattern = _NOT_INSIDE_A_PATH + re.escape(prefix) + ending
            replacement = label.replace("\\", "\\\\")  # `re.sub` would read a backslash as an escape
            text = re.sub(pattern, replacement, text)
        return without_folders(text)


def without_folders(text: str) -> str:
    """Return a text with each absolute path cut down to its last part."""
    return _FOLDERS_OF_A_PATH.sub("", text)


def with_texts_changed(content: Any, change: Callable[[str], str]) -> Any:
    """Return a copy of JSON content in which each text value has been changed. Keys stay as they are."""
    if isinstance(content, dict):
        return {key: with_texts_changed(value, change) for key, value in content.items()}
    if isinstance(content, list):
        return [with_texts_changed(value, change) for value in content]
    if isinstance(content, str):
        return change(content)
    return content


def _configured_paths(config: Config) -> list[list[str]]:
    """Return the paths and patterns of each key of the configuration that has some."""
    paths_by_key = []
    for role in Inputs.model_fields:
        table = getattr(config.inputs, role)
        if hasattr(table, "path"):  # the other keys, such as inputs.accept, hold no paths
            paths_by_key.append(table.path)

    forcing = config.inputs.forcing
    single_paths = [
        forcing.elevation if forcing else None,
        config.domain.mask,
        config.physics.longwave_coefficients,
        config.physics.adjustment,
        config.budget.coefficients,
        config.output.path,
    ]
    for path in single_paths:
        if path:
            paths_by_key.append([path])
    return paths_by_key


def _labels(config: Config, patterns: list[str]) -> dict[Path, str]:
    """Return the label that stands for the fixed part of each of one key's patterns.

    Absolute paths are labelled from their common parent onwards, which keeps them apart.
    """
    fixed_parts = [_before_wildcards(pattern) for pattern in patterns]
    absolute_paths = {}
    for part in fixed_parts:
        if part.startswith(_STARTS_OF_ABSOLUTE_PATHS):
            absolute_paths[part] = str(config.locate(part))
    common_parent = _common_parent(list(absolute_paths.values()))

    labels = {}
    for part in fixed_parts:
        if part in absolute_paths:
            label = absolute_paths[part].removeprefix(common_parent).lstrip("/")
        else:
            label = os.path.normpath(part)
        if label == ".":
            label = ""
        labels[config.locate(part)] = label
    return labels


def _before_wildcards(pattern: str) -> str:
    """Return the longest leading part of a path that has no wildcard, or "." if there is none."""
    while glob.has_magic(pattern):
        pattern = posixpath.dirname(pattern)
    return pattern.rstrip("/") or "."


def _common_parent(paths: list[str]) -> str:
    """Return the innermost folder above all the paths. It works on text, since disks and S3 may be mixed."""
    parents = [path.split("/")[:-1] for path in paths]
    shared = []
    for names_at_one_depth in zip(*parents, strict=False):
        if len(set(names_at_one_depth)) > 1:
            break
        shared.append(names_at_one_depth[0])
    return "/".join(shared)


def _spellings(path: Path) -> list[str]:
    """Return the ways to write a path. Files are listed under the first, and messages may use any."""
    if storage.is_remote(path):
        return [str(path).rstrip("/")]
    if path.is_dir():
        return [str(path.resolve()), str(path)]
    # A file keeps its own name even if it is a link.
    listed = path.parent.resolve() / path.name
    return [str(listed), str(path)]
