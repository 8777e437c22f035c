"""The command that turns a version into a folder for a data centre."""

import contextlib
from pathlib import Path

from flows.prefect_run import cancellation
from flows.terminal import console
from pipeline.core.base import storage
from pipeline.core.base.arguments import Names, as_names
from pipeline.core.base.errors import InputError
from pipeline.core.base.spelling import unknown_name
from pipeline.core.settings import Config
from pipeline.core.settings.load import load_config
from pipeline.core.store import lease
from pipeline.delivery.reports.tables import Analysis
from pipeline.operations.mapping import Listener


def release(
    config: str | Path,
    output: str | Path,
    *,
    products: Names = (),
    by: str | None = None,
    progress: bool = False,
) -> Analysis:
    """Verify the published version, and write it as CF netCDF with checksums, a citation file and a description.

    output : a folder that is new, empty, or holds an earlier release, which is then resumed or brought up to date
    products : one name or several; by default all that the configuration makes, and the terrain
    by : "month" or "year", the time in one file; by default hours go by month, and all else by year
    progress : as for `run`

    The table has a row for each netCDF file. Raises RunError if a store is unfinished, stale or damaged.
    """
    settings = load_config(config)
    with console.Display() if progress else console.Silent() as listener:
        return make_release(settings, output, listener, products, by)


@cancellation.cancellable()
def make_release(
    config: Config,
    output: str | Path,
    listener: Listener,
    products: Names = (),
    by: str | None = None,
) -> Analysis:
    """Do what `release` does, for a configuration that has been read. An error from the listener ends it."""
    from pipeline.operations.release import making, parts

    if by is not None and by not in parts.DIVISIONS:
        raise InputError(f"by: {unknown_name('division', by, parts.DIVISIONS)}")
    folder = storage.parse(output)
    with storage.explained(output), contextlib.ExitStack() as stack:
        making.check_folder(folder)
        fixed = config.of_version(config.version)
        # The lease keeps a run from changing the stores meanwhile. A read-only copy can have none.
        if fixed.folder.exists() and storage.is_writable(fixed.folder):
            stack.enter_context(lease.claimed(fixed.folder))
        return making.release(fixed, folder.absolute(), as_names(products), by, listener)
