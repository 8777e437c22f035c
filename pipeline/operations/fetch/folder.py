"""Where an input's files are, and where fetched ones go."""

import contextlib
import fnmatch
import glob
from pathlib import Path

from pipeline.core.base.errors import InputError
from pipeline.core.settings import Config
from pipeline.sources import find as files


class InputFolder:
    """The first of an input's paths, or the folder of that pattern."""

    def __init__(self, config: Config, role: str) -> None:
        self._config = config
        self._patterns: list[str] = getattr(config.inputs, role).path
        self.key = f"inputs.{role}.path"
        first = config.locate(self._patterns[0])
        self.path = first.parent if glob.has_magic(first.name) else first
        relative = str(self.path).removeprefix(str(config.locate(".")))
        if glob.has_magic(relative) or self.path.is_file() or files.is_zarr(self.path):
            raise InputError(
                f"{config.file}: {self.key} must be a folder, or a pattern in one, for files to be fetched into."
            )

    def files(self, names: str) -> list[Path]:
        """Return the files that a run finds under any of the input's paths. `names` is as for `files.find`."""
        found: set[Path] = set()
        for pattern in self._patterns:
            with contextlib.suppress(InputError):  # the path has no file yet
                found.update(files.find(self._config, self.key, [pattern], names))
        return sorted(found, key=str)

    def is_read(self, name: str) -> bool:
        """Tell whether a run would read a file of this name in the folder."""
        for pattern in self._patterns:
            path = self._config.locate(pattern)
            if path == self.path:
                return True
            if path.parent == self.path and fnmatch.fnmatchcase(name, path.name):
                return True
        return False

    def target(self, name: str) -> Path:
        """Return the path for a file that the input cannot do without. Refuse one that no run would read."""
        if not self.is_read(name):
            raise InputError(
                f"{self._config.file}: {self.key} does not match {name}, so no run would read that file once it is "
                f"fetched. Widen the pattern, or give the folder {self.path}."
            )
        return self.path / name
