"""Chooses where an input's fetched files go, and makes sure that a run will find them there."""

import contextlib
import fnmatch
import glob
from pathlib import Path

from pipeline.core.base.errors import InputError
from pipeline.core.settings import Config
from pipeline.sources import find


class InputFolder:
    """The folder that an input's files are fetched into: its first path, or that pattern's folder.

    Making one raises InputError if that path is a file or a Zarr store, or has a pattern for a folder.
    """

    def __init__(self, config: Config, role: str) -> None:
        self._config = config
        self._patterns: list[str] = getattr(config.inputs, role).path
        self.role = role
        self.key = f"inputs.{role}.path"
        self.path = config.locate(self._patterns[0])
        if glob.has_magic(self.path.name):
            self.path = self.path.parent

        # The name of the configuration's own folder is no pattern, whatever its characters.
        config_folder = str(config.locate("."))
        as_configured = str(self.path).removeprefix(config_folder)
        if glob.has_magic(as_configured) or self.path.is_file() or find.is_zarr(self.path):
            raise InputError(
                f"{config.file}: {self.key} must be a folder, or a pattern in one, for files to be fetched into."
            )

    def files(self, names: str) -> list[Path]:
        """Return the files that a run finds under any of the input's paths.

        In folders, only the names that match the regular expression `names` count.
        """
        paths: set[Path] = set()
        for pattern in self._patterns:
            with contextlib.suppress(InputError):  # The path has no file yet.
                paths.update(find.find(self._config, self.key, [pattern], names))
        return sorted(paths, key=str)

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
        """Return the path for a file that the input cannot do without.

        Raise InputError if no run would read a file of that name.
        """
        if not self.is_read(name):
            raise InputError(
                f"{self._config.file}: {self.key} does not match {name}, so no run would read that "
                f"file once it is fetched. Widen the pattern, or give the folder {self.path}."
            )
        return self.path / name

    def explain_useless_file(self, target: Path) -> str:
        """Return the message for a file that lacks its data, and bars the way to a new download."""
        return f"{target} does not hold what it was fetched for. Move it out of {self.key}, and fetch again."
