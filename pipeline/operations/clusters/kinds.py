"""Starts each kind of cluster that `compute.cluster` can name, other than an existing one."""

import contextlib
import importlib
import logging
import sys
import tempfile
import types
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager

from dask.system import CPU_COUNT
from distributed import LocalCluster, Security
from distributed.deploy import Cluster

from pipeline.core.base import signals
from pipeline.core.base.errors import InputError
from pipeline.core.settings import Config
from pipeline.operations.clusters import dashboard, kubernetes, queues

_Starter = Callable[[Config, Security | None], AbstractContextManager[Cluster]]


def start(config: Config, security: Security | None) -> AbstractContextManager[Cluster]:
    """Return a context in which the configured cluster runs. Enter it at once."""
    start_kind = _STARTER_OF_KIND[config.compute.kind]
    return start_kind(config, security)


@contextlib.contextmanager
def _start_local(config: Config, security: Security | None) -> Iterator[LocalCluster]:
    """Run single-threaded worker processes on loopback, by default one for each core."""
    with tempfile.TemporaryDirectory(prefix="tprad-") as scratch, contextlib.ExitStack() as stack:
        with signals.shielding_children(), _without_main_script():
            cluster = LocalCluster(
                n_workers=config.compute.workers or CPU_COUNT,
                threads_per_worker=1,
                processes=True,
                host=dashboard.LOOPBACK,
                security=security,
                dashboard_address=None,
                scheduler_kwargs=dashboard.scheduler_options(),
                memory_limit=0,  # to Dask, 0 means no limit
                local_directory=scratch,
                env={"TMPDIR": scratch},
                silence_logs=logging.CRITICAL,
            )
            stack.enter_context(cluster)
        yield cluster


@contextlib.contextmanager
def _without_main_script() -> Iterator[None]:
    """Hide the caller's script, which spawned workers would run again and need nothing from."""
    main_module = sys.modules["__main__"]
    sys.modules["__main__"] = types.ModuleType("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = main_module


def _start_queued(config: Config, security: Security | None) -> AbstractContextManager[Cluster]:
    """Run the workers as jobs, through dask-jobqueue's SLURMCluster or PBSCluster."""
    dask_jobqueue = _import_optional("dask_jobqueue", extra="jobqueue")
    cluster_class = getattr(dask_jobqueue, f"{config.compute.kind.upper()}Cluster")
    return queues.started(cluster_class, config, security)


def _start_kubernetes(config: Config, security: Security | None) -> AbstractContextManager[Cluster]:
    """Run the workers as pods. The Dask operator connects without TLS, so `security` is None."""
    operator = _import_optional("dask_kubernetes.operator", extra="kubernetes")
    compute = config.compute
    assert compute.kubernetes, "the settings refuse this kind without [compute.kubernetes]"
    return kubernetes.start(
        operator.KubeCluster,
        file=config.locate(compute.kubernetes.spec),
        namespace=compute.kubernetes.namespace,
        workers=compute.workers,
        wait_minutes=compute.wait_minutes,
    )


_STARTER_OF_KIND: dict[str, _Starter] = {
    "local": _start_local,
    "slurm": _start_queued,
    "pbs": _start_queued,
    "kubernetes": _start_kubernetes,
}


def _import_optional(module: str, extra: str) -> types.ModuleType:
    """Import a module that comes with one of tprad's extras, and keep this process's signal handlers.

    Importing dask-jobqueue installs a handler that answers Ctrl-C by exiting with status 0, as if
    the run were done. Raise InputError if the extra is not installed.
    """
    try:
        with signals.deferred():
            return importlib.import_module(module)
    except SystemExit:  # Ctrl-C reached that handler during the rest of the import.
        raise KeyboardInterrupt from None
    except ImportError:
        raise InputError(f"That cluster needs an extra. Install it with: pip install 'tprad[{extra}]'") from None
