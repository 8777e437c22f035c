"""Jobs of the Climate Data Store: submitted through its own client, and awaited for a limited time."""

import functools
import logging
import time
from pathlib import Path
from typing import Any

from pipeline.core.base import storage
from pipeline.core.base.errors import InputError, RunError
from pipeline.operations.fetch import download
from pipeline.operations.fetch.listing import UnavailableError

TRIES = 5  # of one HTTP request, two minutes apart
LONGEST_PAUSE = 60.0  # seconds between two looks at a job
ANNOUNCED_WAIT = 300.0  # seconds after which the user is told what the fetch is waiting for


class ClimateDataStore:
    """Connects when the first job is submitted, so that a fetch with nothing to do needs no credentials."""

    def __init__(self, wait_minutes: float) -> None:
        self._wait_minutes = wait_minutes

    def prepare(self, dataset: str, request: dict[str, Any], target: Path) -> str:
        """Have a request carried out, and return the address of its result. `target` is named in messages."""
        client = self._client
        try:
            job = client.retrieve(dataset, request)
            if self._is_ready_in_time(job, target):
                return job.get_results().location
        except Exception as error:  # the client raises plain ones, and those of requests
            raise _explained(error, target) from None
        # The job stays in the queue, since the Store answers the same request from its cache once it is done.
        raise UnavailableError(
            f"{target}: the Climate Data Store did not finish its job {job.request_id} within "
            f"{self._wait_minutes:g} minutes. Fetch again later, or raise fetch.wait_minutes."
        )

    @functools.cached_property
    def _client(self) -> Any:
        import cdsapi

        try:
            # Left to wait by itself, the client would do so without end.
            client = cdsapi.Client(quiet=True, progress=False, retry_max=TRIES, wait_until_complete=False)
        except Exception as error:
            message = f"The Climate Data Store needs CDSAPI_URL and CDSAPI_KEY, or a .cdsapirc file ({error})."
            raise InputError(storage.without_secrets(message)) from None
        if ":" in client.key:
            raise InputError(
                "The key for the Climate Data Store has the form UID:KEY of its former service. Put the personal "
                "access token of your profile in CDSAPI_KEY, or in the .cdsapirc file."
            )
        return client

    def _is_ready_in_time(self, job: Any, target: Path) -> bool:
        limit = 60 * self._wait_minutes
        started = time.monotonic()
        waited = 0.0
        pause = 1.0
        is_announced = False
        while not job.results_ready:
            if waited >= limit:
                return False
            if waited >= ANNOUNCED_WAIT and not is_announced:
                logging.getLogger("tprad").warning(
                    f"{target}: waiting for job {job.request_id} of the Climate Data Store, for at most "
                    f"{self._wait_minutes:g} minutes."
                )
                is_announced = True
            pause = min(pause, limit - waited)
            time.sleep(pause)
            waited = max(waited + pause, time.monotonic() - started)
            pause = min(1.5 * pause, LONGEST_PAUSE)
        return True


def _explained(error: Exception, target: Path) -> RunError:
    cause = storage.without_secrets(" ".join(str(error).split()))
    if download.status_of(error) in (401, 403):
        return UnavailableError(
            f"{target}: the Climate Data Store refused it ({cause}). Check your key and licences, and fetch again."
        )
    if download.is_service_fault(error) or download.status_of(error) >= 500:
        return UnavailableError(f"{target}: the Climate Data Store does not answer ({cause}). Fetch again later.")
    return RunError(f"{target}: the Climate Data Store could not make it ({cause}). Fetch again later.")
