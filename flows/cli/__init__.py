"""The `tprad` command. Installed scripts call `flows.cli:main`."""

from flows.cli.entry import main

__all__ = ["main"]
