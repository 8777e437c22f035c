"""Prefect flows and the command line. `flows.api` is tprad's public Python API; every other module is private."""

import os

# Prefect reads these when it is imported, which no module here does before this has run.
os.environ["DO_NOT_TRACK"] = "1"
os.environ["PREFECT_SERVER_ANALYTICS_ENABLED"] = "false"
os.environ["PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY"] = "false"
