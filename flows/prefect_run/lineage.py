"""Asks Prefect's server whether a flow run is cancelled, or one of the flows that have called it."""

from uuid import UUID

from prefect import states
from prefect.client.orchestration import SyncPrefectClient, get_client
from prefect.client.schemas.objects import FlowRun, State, StateType
from prefect.exceptions import Abort

from flows.prefect_run import orchestrator


class CancelledAbort(Abort):
    """Ends a cancelled flow in that state. After an ordinary error, Prefect would try it again or call it failed."""

    def __init__(self, message: str) -> None:
        super().__init__(message)
        self.state: State = states.Cancelled(message=message)  # Prefect's engine adopts it.


class Lineage:
    """A flow run, and the runs of the flows that have called it within this process. They all end together."""

    def __init__(self, flow_run: FlowRun) -> None:
        self._own_id = flow_run.id
        self._runs = [flow_run]  # as the server last showed them, the outermost last

    @property
    def is_cancelled(self) -> bool:
        """Whether someone has cancelled any of the runs."""
        return any(run.state_type in (StateType.CANCELLING, StateType.CANCELLED) for run in self._runs)

    @property
    def is_being_stopped_by_prefect(self) -> bool:
        """Whether Prefect has started this process for a deployment, and has been asked to end it."""
        outermost = self._runs[-1]
        return bool(outermost.deployment_id) and outermost.state_type == StateType.CANCELLING

    def refresh(self) -> None:
        """Read the runs' states, unless they are known to be cancelled. A silent server changes nothing."""
        if self.is_cancelled:
            return
        with orchestrator.best_effort(), get_client(sync_client=True) as client:
            runs = [client.read_flow_run(self._own_id)]
            with orchestrator.best_effort():  # The server learns of a task a moment after it has begun.
                while caller_id := _caller_of(runs[-1], client):
                    runs.append(client.read_flow_run(caller_id))
            self._runs = runs

    def mark_cancelled(self, message: str) -> None:
        """Give all the runs the final state Cancelled."""
        with orchestrator.best_effort(), get_client(sync_client=True) as client:
            for run in self._runs:
                if run.state_type != StateType.CANCELLED:
                    client.set_flow_run_state(run.id, states.Cancelled(message=message), force=True)


def _caller_of(run: FlowRun, client: SyncPrefectClient) -> UUID | None:
    """Return the id of the flow run that has called this one in its own process, which a deployment's never has."""
    if run.deployment_id or not run.parent_task_run_id:
        return None
    return client.read_task_run(run.parent_task_run_id).flow_run_id
