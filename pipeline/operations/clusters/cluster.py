"""Starts or reaches the configured Dask cluster."""

import contextlib
import logging
from collections.abc import Iterator

import dask.config
from distributed import Client, Security

from pipeline.core.base import signals
from pipeline.core.base.errors import RunError, TpradError
from pipeline.core.settings import Config
from pipeline.operations.clusters import dashboard, economy, kinds
from pipeline.operations.clusters.feeding import ClusterMapper
from pipeline.operations.mapping import Mapper

LONGEST_CONNECT_SECONDS = 120  # the time that the client gets to reach the scheduler
DASK_SETTINGS: dict[str, object] = {
    "distributed.scheduler.worker-ttl": "15 minutes",  # a worker that is silent for longer counts as dead
    "distributed.scheduler.allowed-failures": 2,  # a unit fails once more workers than this have died on it
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.admin.tick.limit": "1h",
    "distributed.admin.large-graph-warning-threshold": "1GB",
    "distributed.comm.timeouts.connect": "120s",
    **economy.DASK_SETTINGS,
}


@contextlib.contextmanager
def started(config: Config) -> Iterator[Mapper]:
    """Yield a mapper that runs calls on the cluster of `[compute]`.

    A cluster that is started here ends with the block. Raise RunError if it cannot be reached or
    started, and InputError if its kind needs a package or a file that is missing.
    """
    security = _security(config)
    workers = config.compute.workers or 1
    wait_seconds = 60 * config.compute.wait_minutes
    with contextlib.ExitStack() as stack:
        stack.enter_context(dask.config.set(DASK_SETTINGS | dashboard.dask_settings(config)))
        stack.enter_context(_without_routine_log())
        try:
            cluster = config.compute.scheduler or stack.enter_context(kinds.start(config, security))
            timeout = min(wait_seconds, LONGEST_CONNECT_SECONDS)
            client = Client(cluster, set_as_default=False, security=security, timeout=timeout)
            stack.enter_context(client)
        except TpradError:
            raise
        except Exception as error:  # Each kind of cluster raises errors of its own.
            raise RunError(
                f"The {config.compute.kind} cluster cannot be reached or started ({error}). "
                f"Check [compute] in {config.file}."
            ) from None
        mapper = ClusterMapper(client, workers, wait_seconds, dashboard.address())
        stack.callback(mapper.close)
        yield mapper
        with signals.deferred():  # Ctrl-C must not leave the cluster half closed.
            stack.close()


@contextlib.contextmanager
def _without_routine_log() -> Iterator[None]:
    """Keep Dask from logging each connection, and the address of a dashboard that may not be there.

    Dask's own `silence_logs` misses these lines if the root logger has a handler, as it has in a Prefect flow.
    """
    logger = logging.getLogger("distributed")
    level = logger.level
    logger.setLevel(max(level, logging.WARNING))
    try:
        yield
    finally:
        logger.setLevel(level)


def _security(config: Config) -> Security | None:
    """Return the settings of `[compute.tls]`, with one certificate for every role, or None."""
    tls = config.compute.tls
    if not tls:
        return None
    authority = str(config.locate(tls.ca))
    certificate = str(config.locate(tls.cert))
    key = str(config.locate(tls.key))
    return Security(
        require_encryption=True,
        tls_ca_file=authority,
        tls_client_cert=certificate,
        tls_client_key=key,
        tls_scheduler_cert=certificate,
        tls_scheduler_key=key,
        tls_worker_cert=certificate,
        tls_worker_key=key,
    )
