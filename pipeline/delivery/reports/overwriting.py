"""Keeps a command's outputs from replacing the files that it reads, or each other."""

import glob
import os
from collections.abc import Iterable
from pathlib import Path

from pipeline.core.base.errors import InputError


def input_files(*arguments: str | Path | None) -> list[Path]:
    """Return the local paths that a command's arguments mean: each one itself, or else its matches as a glob pattern.

    An argument that was not given, or that means nothing on this machine, adds none.
    """
    paths = []
    for argument in arguments:
        if not argument:
            continue
        text = os.path.expanduser(str(argument))  # noqa: PTH111 - Path.expanduser raises for a name such as ~a.csv
        if Path(text).exists():
            paths.append(Path(text))
        else:
            matches = glob.glob(text, recursive=True)  # noqa: PTH207 - Path.glob takes no absolute pattern
            paths.extend(map(Path, matches))
    return paths


def require_no_input(output: str | Path | None, inputs: Iterable[Path]) -> None:
    """Raise InputError if `output` is one of the files among the `inputs`, under whatever name or link.

    A folder may be both, since it is written into and not replaced.
    """
    if not output:
        return
    path = Path(output)
    if not path.exists() or path.is_dir():
        return
    for input_path in inputs:
        if input_path.exists() and path.samefile(input_path):
            raise InputError(f"{path} is one of the inputs and was left alone. Give the output another name.")


def require_apart(output: str | Path | None, second_output: str | Path | None, flag: str) -> None:
    """Raise InputError if the second output, which `flag` gives, would replace the first.

    A pipe or a device can take both.
    """
    if not output or not second_output:
        return
    path = Path(second_output)
    is_stream = path.exists() and not path.is_file() and not path.is_dir()
    if not is_stream and path.resolve() == Path(output).resolve():
        raise InputError(f"{path}: {flag} is --output too, and one would replace the other. Give each its own name.")
