"""Downward shortwave and longwave radiation over mountains.

This package is the public API, with one function for each command:

    import tprad

    report = tprad.run("tprad.toml")

Every name here is the same object as in `flows.api`. All other modules are private.
"""

from flows.api import *  # noqa: F403 - its __all__ is the one list of the public names
from flows.api import __all__ as __all__
from flows.api import open as open
