"""Prefect flows and the command line.

`flows.api` is the public Python API, which `import tprad` gives too. Every other module is private.
"""

import os

# These switch off Prefect's analytics. It reads them when it is imported, and every module that
# imports it lies in this package, so they are always set in time.
os.environ["DO_NOT_TRACK"] = "1"
os.environ["PREFECT_SERVER_ANALYTICS_ENABLED"] = "false"
os.environ["PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY"] = "false"
