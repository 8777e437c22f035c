"""A Dask cluster through the Dask operator, from the user's DaskCluster file."""

import asyncio
from pathlib import Path
from typing import Any

import yaml

from pipeline.core.base.errors import InputError, RunError


def specification(file: Path, workers: int | None) -> dict[str, Any]:
    remedy = "Start from deploy/kubernetes/dask-cluster.yaml."
    try:
        spec = yaml.safe_load(file.read_bytes())
    except (OSError, yaml.YAMLError) as error:
        raise InputError(f"{file} cannot be read ({' '.join(str(error).split())}). {remedy}") from None
    match spec:
        case {"kind": "DaskCluster", "metadata": {"name": str()}, "spec": {"scheduler": {}, "worker": {} as worker}}:
            if workers:
                worker["replicas"] = workers
            return spec
    raise InputError(f"{file} is not a DaskCluster with a name, a scheduler and workers. {remedy}")


async def _states(name: str, namespace: str) -> str:
    """Why the scheduler's pod is not running, in Kubernetes' words."""
    import kr8s.asyncio

    labels = {"dask.org/cluster-name": name, "dask.org/component": "scheduler"}
    states = []
    async for pod in kr8s.asyncio.get("pods", namespace=namespace, label_selector=labels):
        status = pod.raw.get("status", {})
        waits = [own.get("state", {}).get("waiting", {}) for own in status.get("containerStatuses", ())]
        reasons = [own["reason"] for own in [*waits, *status.get("conditions", ())] if own.get("reason")]
        states.append(f"pod {pod.name}: {', '.join(dict.fromkeys(reasons)) or status.get('phase')}")
    return "; ".join(states) or "it has no pod; is the Dask operator running?"


def start(operator: Any, file: Path, namespace: str | None, workers: int | None, minutes: float) -> Any:
    class Timed(operator.KubeCluster):
        """KubeCluster waits for ever for a scheduler whose pod never runs, as with a wrong image or a full cluster."""

        async def _start(self) -> None:
            try:
                await asyncio.wait_for(super()._start(), 60 * minutes)
            except TimeoutError:
                states = await _states(self.name, self.namespace)
                await self._close(timeout=60)
                raise RunError(
                    f"The Dask scheduler of {file} has not started in {minutes:g} minutes ({states}). Check its image "
                    "and resources, or raise compute.wait_minutes."
                ) from None

    cluster = Timed(
        custom_cluster_spec=specification(file, workers),
        namespace=namespace,
        resource_timeout=round(120 * minutes) + 1,  # later than the time-out above, whose message says more
        shutdown_on_close=True,
        quiet=True,
    )
    if workers:  # a cluster that a killed run left behind is taken over with the size that it had
        cluster.scale(workers)
    return cluster
