"""Dask's dashboard, which `compute.dashboard` switches on. It listens on loopback only."""

import importlib.util
import socket

import dask.config

from pipeline.core.base.errors import InputError
from pipeline.core.settings import Config

LOOPBACK = "127.0.0.1"
USUAL_PORT = 8787

_ALLOWED_ORIGINS = "distributed.scheduler.dashboard.bokeh-application.allow_websocket_origin"
_ADDRESS = "tprad.dashboard-address"  # tprad's own entry among Dask's settings


def dask_settings(config: Config) -> dict[str, object]:
    """Return the settings that the dashboard needs, if it is on. Raise InputError if bokeh is then missing."""
    if not config.compute.dashboard:
        return {}
    if not importlib.util.find_spec("bokeh"):
        raise InputError(
            f"{config.file}: compute.dashboard needs an extra. Install it with: pip install 'tprad[dashboard]'"
        )
    port = _free_port()
    return {
        _ADDRESS: f"{LOOPBACK}:{port}",
        # With Dask's own value, any page that is open in the browser could read the dashboard.
        _ALLOWED_ORIGINS: [f"{LOOPBACK}:{port}", f"localhost:{port}"],
        # The pages' own files, and the list of workers. Dask's proxy to the workers stays off.
        "distributed.scheduler.http.routes": ["distributed.http.statics", "distributed.http.scheduler.info"],
        "distributed.admin.system-monitor.interval": "1s",
    }


def _free_port() -> int:
    """Return Dask's usual port if it is free, and otherwise any that is."""
    try:
        probe = socket.create_server((LOOPBACK, USUAL_PORT))
    except OSError:
        probe = socket.create_server((LOOPBACK, 0))
    with probe:
        return probe.getsockname()[1]


def scheduler_options() -> dict[str, object]:
    """Return the options for a scheduler that starts under those settings. It opens an HTTP port in any case."""
    host_and_port = dask.config.get(_ADDRESS, None)
    return {"dashboard": bool(host_and_port), "dashboard_address": host_and_port or f"{LOOPBACK}:0"}


def address() -> str | None:
    """Return the address of the dashboard under those settings, or None if it is off."""
    host_and_port = dask.config.get(_ADDRESS, None)
    return f"http://{host_and_port}/status" if host_and_port else None
