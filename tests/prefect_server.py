"""A real Prefect server on loopback, and short ways to ask it things."""

import contextlib

import httpx

from tests.pipeline.operations.conftest import Processes


class PrefectServer:
    """A running server. `environment` directs a process to it."""

    def __init__(self, processes, has_pages):
        port = processes.port()
        self.address = f"http://127.0.0.1:{port}"
        self.api = f"{self.address}/api"
        self.environment = {
            "PREFECT_HOME": str(processes.folder / "prefect"),
            "PREFECT_API_URL": self.api,
            "PREFECT_RUNNER_POLL_FREQUENCY": "1",
        }
        own_settings = {
            "PREFECT_SERVER_UI_ENABLED": str(has_pages),
            "PREFECT_UI_STATIC_DIRECTORY": str(processes.folder / "pages"),
            "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
            "PREFECT_API_BLOCKS_REGISTER_ON_START": "false",
            "PREFECT_SERVER_EVENTS_PROACTIVE_GRANULARITY": "PT1S",
        }
        arguments = ["server", "start", "--host", "127.0.0.1", "--port", port, "--analytics-off"]
        processes.start("prefect", *arguments, **self.environment, **own_settings)
        processes.listening(port)
        self._client = httpx.Client(base_url=self.api, trust_env=False, timeout=120)

    def get(self, path):
        return self._client.get(path).raise_for_status().json()

    def post(self, path, **content):
        return self._client.post(path, json=content).raise_for_status().json()

    def state(self, run_id):
        """The name of a flow run's state."""
        return self.get(f"/flow_runs/{run_id}")["state_name"]

    def set_state(self, run_id, state_type):
        self.post(f"/flow_runs/{run_id}/set_state", state={"type": state_type})

    def runs(self, **conditions):
        """The flow runs that meet some conditions, the newest first."""
        return self.post("/flow_runs/filter", flow_runs=conditions, sort="EXPECTED_START_TIME_DESC")

    def start(self, deployment, **parameters):
        """Start a run of a deployment such as "tprad-update/nightly", and return its id."""
        deployment_id = self.get(f"/deployments/name/{deployment}")["id"]
        return self.post(f"/deployments/{deployment_id}/create_flow_run", parameters=parameters)["id"]

    def artifacts(self, run_id):
        """A flow run's artifacts, by key."""
        found = self.post("/artifacts/filter", artifacts={"flow_run_id": {"any_": [run_id]}})
        return {artifact["key"]: artifact for artifact in found}

    def log(self, run_id):
        """A flow run's log, as one text."""
        records = self.post("/logs/filter", logs={"flow_run_id": {"any_": [run_id]}})
        return "\n".join(record["message"] for record in records)

    def tasks(self, run_id):
        return self.post("/task_runs/filter", flow_runs={"id": {"any_": [run_id]}})


@contextlib.contextmanager
def running_server(folder, has_pages=False):
    processes = Processes(folder)
    try:
        yield PrefectServer(processes, has_pages)
    finally:
        processes.stop()
