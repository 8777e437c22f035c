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

_FOLDERS_OF_A_PATH = re.compile(r"(?<![\w.:/*)\]-])(?:s3:/|~)?/(?:[^\s/\"',]+/)+(?=[^\s/\"',])")


class Names:
    """Translates between the paths of a configuration's inputs and their recorded names.

    An input that is configured by a relative path is named relative to the configuration's folder. Any other is named
    from the last part of its configured path onwards: `/data/era5/2024/01.nc` under `/data/era5` is `era5/2024/01.nc`.
    """

    def __init__(self, config: Config) -> None:
        self._home = config.locate(".")
        labels = {str(self._home): "", str(self._home.resolve()): ""}
        self._places: dict[str, str] = {}
        for patterns in _configured_paths(config):
            for path, label in _labels(config, patterns).items():
                spellings = _spellings(path)
                labels |= dict.fromkeys(spellings, label)
                self._places.setdefault(label, spellings[0])
        self._labels = sorted(labels.items(), key=lambda item: len(item[0]), reverse=True)

    def of(self, path: Path) -> str:
        """Return the name under which a file is recorded."""
        text = str(path)
        for prefix, label in self._labels:
            if text == prefix or text.startswith(f"{prefix}/"):
                return (label + text.removeprefix(prefix)).lstrip("/")
        for label in filter(None, self._places):
            if f"/{label}/" in text:  # the job has been moved since this path was noted
                return f"{label}/{text.rpartition(f'/{label}/')[2]}"
        return "/".join(text.split("/")[-3:]).lstrip("/")  # a link has led out of every configured folder

    def path(self, name: str) -> Path:
        """Return where the file of a recorded name would be found."""
        for label, prefix in self._places.items():
            if label and (name == label or name.startswith(f"{label}/")):
                return storage.parse(prefix + name.removeprefix(label))
        return self._home.resolve() / name

    def in_text(self, text: str) -> str:
        """Return a message with its paths made relative."""
        for prefix, label in self._labels:
            start = rf"(?<![\w./-]){re.escape(prefix)}"
            replacement = label.replace("\\", "\\\\")
            text = re.sub(rf"{start}(?![\w.-])" if label else f"{start}/", replacement, text)
        return without_folders(text)


def without_folders(text: str) -> str:
    """Return a text with each absolute path cut down to its last part."""
    return _FOLDERS_OF_A_PATH.sub("", text)


def with_texts_changed(content: Any, change: Callable[[str], str]) -> Any:
    """Return a copy of JSON content in which each text value has been changed."""
    if isinstance(content, dict):
        return {key: with_texts_changed(value, change) for key, value in content.items()}
    if isinstance(content, list):
        return [with_texts_changed(value, change) for value in content]
    return change(content) if isinstance(content, str) else content


def _configured_paths(config: Config) -> list[list[str]]:
    """Return the paths and patterns of each key that has some."""
    tables = [getattr(config.inputs, role) for role in Inputs.model_fields if role != "damaged"]
    single_paths = [
        config.inputs.forcing.elevation if config.inputs.forcing else None,
        config.domain.mask,
        config.physics.longwave_coefficients,
        config.budget.coefficients,
        config.output.path,
    ]
    return [table.path for table in tables if table] + [[path] for path in single_paths if path]


def _before_wildcards(pattern: str) -> str:
    while glob.has_magic(pattern):
        pattern = posixpath.dirname(pattern)
    return pattern.rstrip("/") or "."


def _labels(config: Config, patterns: list[str]) -> dict[Path, str]:
    """Return the name that stands for the fixed part of each pattern."""
    fixed_parts = [_before_wildcards(pattern) for pattern in patterns]
    absolute = {part: str(config.locate(part)) for part in fixed_parts if part.startswith(("/", "~", "s3://"))}
    common_parent = _common_parent(list(absolute.values()))
    labels = {}
    for part in fixed_parts:
        label = absolute[part].removeprefix(common_parent).lstrip("/") if part in absolute else os.path.normpath(part)
        labels[config.locate(part)] = "" if label == "." else label
    return labels


def _common_parent(paths: list[str]) -> str:
    """It works on text, since paths on a disk and on S3 may be mixed."""
    shared = []
    for parts in zip(*(path.split("/")[:-1] for path in paths), strict=False):
        if len(set(parts)) > 1:
            break
        shared.append(parts[0])
    return "/".join(shared)


def _spellings(path: Path) -> list[str]:
    """The first is the one under which files are listed. Messages may use any."""
    if storage.is_remote(path):
        return [str(path).rstrip("/")]
    listed = path.resolve() if path.is_dir() else path.parent.resolve() / path.name
    return [str(listed), str(path)]
