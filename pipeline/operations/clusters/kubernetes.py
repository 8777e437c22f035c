"""Starts a Dask cluster through the Dask operator, from the user's DaskCluster file."""

import asyncio
from pathlib import Path
from typing import Any

import yaml
from distributed.deploy import Cluster

from pipeline.core.base.errors import InputError, RunError

CLOSE_SECONDS = 60  # the time allowed for deleting a cluster whose scheduler has not started
_REMEDY = "Start from deploy/kubernetes/dask-cluster.yaml."


def specification(file: Path, workers: int | None) -> dict[str, Any]:
    """Return the DaskCluster in a YAML file, with `workers` replicas if that is given.

    Raise InputError if the file cannot be read, or holds anything else.
    """
    try:
        document = yaml.safe_load(file.read_bytes())
    except (OSError, yaml.YAMLError) as error:
        cause = " ".join(str(error).split())
        raise InputError(f"{file} cannot be read ({cause}). {_REMEDY}") from None
    match document:
        case {
            "kind": "DaskCluster",
            "metadata": {"name": str()},
            "spec": {"scheduler": {}, "worker": {} as worker},
        }:
            if workers:
                worker["replicas"] = workers
            return document
    raise InputError(f"{file} is not a DaskCluster with a name, a scheduler and workers. {_REMEDY}")


def start(
    cluster_class: Any,
    file: Path,
    namespace: str | None,
    workers: int | None,
    wait_minutes: float,
) -> Cluster:
    """Create the DaskCluster of `file`, and return it. Closing it deletes it.

    `cluster_class` is KubeCluster, of the optional dask-kubernetes. Raise RunError, with the state
    of the scheduler's pod, if the scheduler has not started after `wait_minutes`.
    """
    wait_seconds = 60 * wait_minutes

    class TimedCluster(cluster_class):
        """Limits the wait for the scheduler.

        KubeCluster waits for ever for a pod that never runs, as with a wrong image or a full cluster.
        """

        async def _start(self) -> None:
            try:
                await asyncio.wait_for(super()._start(), wait_seconds)
            except TimeoutError:
                state = await _describe_scheduler(self.name, self.namespace)
                await self._close(timeout=CLOSE_SECONDS)
                raise RunError(
                    f"The Dask scheduler of {file} has not started in {wait_minutes:g} minutes "
                    f"({state}). Check its image and resources, or raise compute.wait_minutes."
                ) from None

    # KubeCluster's own time-out must come after the one above, whose message says more.
    resource_timeout = round(2 * wait_seconds) + 1
    cluster = TimedCluster(
        custom_cluster_spec=specification(file, workers),
        namespace=namespace,
        resource_timeout=resource_timeout,
        shutdown_on_close=True,
        quiet=True,
    )
    if workers:
        # A cluster that a killed run left behind is taken over with the size that it had.
        cluster.scale(workers)
    return cluster


async def _describe_scheduler(cluster_name: str, namespace: str) -> str:
    """Return why the scheduler's pod is not running, in Kubernetes' words."""
    import kr8s.asyncio

    labels = {"dask.org/cluster-name": cluster_name, "dask.org/component": "scheduler"}
    descriptions = []
    async for pod in kr8s.asyncio.get("pods", namespace=namespace, label_selector=labels):
        status = pod.raw.get("status", {})
        state = ", ".join(_reasons(status)) or status.get("phase")
        descriptions.append(f"pod {pod.name}: {state}")
    if not descriptions:
        return "it has no pod; is the Dask operator running?"
    return "; ".join(descriptions)


def _reasons(pod_status: dict[str, Any]) -> list[str]:
    """Return the reasons that a pod's waiting containers and its conditions give, each once."""
    entries = []
    for container in pod_status.get("containerStatuses", ()):
        state = container.get("state", {})
        entries.append(state.get("waiting", {}))
    entries.extend(pod_status.get("conditions", ()))

    reasons = []
    for entry in entries:
        reason = entry.get("reason")
        if reason and reason not in reasons:
            reasons.append(reason)
    return reasons
