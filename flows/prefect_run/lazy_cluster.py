"""The Dask cluster of a run, which starts when it is first needed. This module does not import Prefect."""

import contextlib
import functools
import threading

from pipeline.core.base import collector
from pipeline.operations.mapping import Mapper
from pipeline.operations.plan import Plan


class LazyCluster(contextlib.ExitStack):
    """The cluster of a plan. It ends at `close`, or with the `with` block."""

    def __init__(self, plan: Plan) -> None:
        super().__init__()
        self._plan = plan

    @functools.cached_property
    def mapper(self) -> Mapper:
        """Runs calls on the cluster. The first use starts that."""
        with collector.paused():
            from pipeline.operations.clusters import cluster

        return self.enter_context(cluster.started(self._plan.config_of_cluster))

    def warm_up(self) -> None:
        """Start a local cluster, and let its workers import the stages' code while this process does other things."""
        compute = self._plan.config_of_cluster.compute
        if compute.kind != "local":
            return
        stage_classes = [type(stage) for stage, backlog in self._plan.backlogs.items() if backlog]
        call = functools.partial(len, stage_classes)  # It does nothing, but unpickling it imports the classes.
        mapper = self.mapper

        def send_to_each_worker() -> None:
            with contextlib.suppress(Exception):  # The first unit will meet the same fault, and report it.
                list(mapper([call] * (compute.workers or 1)))

        threading.Thread(target=send_to_each_worker, daemon=True).start()
