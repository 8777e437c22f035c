"""Has the Copernicus Climate Data Store prepare a file of ERA5, and waits a limited time for it.

The service queues each request as a job. "The Store", with a capital, is that service, and no Zarr store.
"""

import functools
import logging
import time
from collections.abc import Mapping
from http import HTTPStatus
from pathlib import Path
from typing import Any, Protocol

from pipeline.core.base import storage
from pipeline.core.base.errors import InputError, RunError
from pipeline.operations.fetch import download
from pipeline.operations.fetch.listing import UnavailableError

TRIES = 5  # the client tries each HTTP request this often, two minutes apart
ANNOUNCED_WAIT_SECONDS = 300.0  # after this long, the user is told what the fetch is waiting for
# The pauses between two looks at a job.
FIRST_PAUSE_SECONDS = 1.0
PAUSE_GROWTH = 1.5
LONGEST_PAUSE_SECONDS = 60.0


class _Job(Protocol):
    """What the wait needs of the client's job."""

    request_id: str
    results_ready: bool  # reading it asks the Store


class ClimateDataStore:
    """Submits jobs, and waits up to `wait_minutes` for each.

    It connects when the first job is submitted, so that a fetch with nothing to do needs no
    credentials.
    """

    def __init__(self, wait_minutes: float) -> None:
        self._wait_minutes = wait_minutes

    def prepare(self, dataset: str, request: Mapping[str, object], target: Path) -> str:
        """Have a request carried out, and return the address of its result.

        `target` is the file that messages name. Raise InputError without credentials,
        UnavailableError if the Store refuses, is down or takes too long, and RunError if the job fails.
        """
        client = self._client
        try:
            job = client.retrieve(dataset, request)
            if self._is_ready_in_time(job, target):
                return job.get_results().location
        except Exception as error:  # The client raises bare Exceptions, and the errors of `requests`.
            raise _explained(error, target) from None
        # The job stays in the queue, since the Store answers the same request from its cache once it is done.
        raise UnavailableError(
            f"{target}: the Climate Data Store did not finish its job {job.request_id} within "
            f"{self._wait_minutes:g} minutes. Fetch again later, or raise fetch.wait_minutes."
        )

    @functools.cached_property
    def _client(self) -> Any:
        """The client of cdsapi. Making it raises InputError if the credentials are of no use."""
        import cdsapi

        try:
            # Left to wait by itself, the client would do so without end.
            client = cdsapi.Client(
                quiet=True,
                progress=False,
                retry_max=TRIES,
                wait_until_complete=False,
            )
        except Exception as error:
            message = f"The Climate Data Store needs CDSAPI_URL and CDSAPI_KEY, or a .cdsapirc file ({error})."
            raise InputError(storage.without_secrets(message)) from None
        if ":" in client.key:
            raise InputError(
                "The key for the Climate Data Store has the form UID:KEY of its former service. "
                "Put the personal access token of your profile in CDSAPI_KEY, "
                "or in the .cdsapirc file."
            )
        return client

    def _is_ready_in_time(self, job: _Job, target: Path) -> bool:
        """Look at a job at growing intervals, and tell whether it was ready before the limit."""
        limit_seconds = 60 * self._wait_minutes
        started = time.monotonic()
        waited = 0.0
        pause = FIRST_PAUSE_SECONDS
        is_announced = False
        while not job.results_ready:
            if waited >= limit_seconds:
                return False
            if waited >= ANNOUNCED_WAIT_SECONDS and not is_announced:
                logging.getLogger("tprad").warning(
                    f"{target}: waiting for job {job.request_id} of the Climate Data Store, "
                    f"for at most {self._wait_minutes:g} minutes."
                )
                is_announced = True
            pause = min(pause, limit_seconds - waited)
            time.sleep(pause)
            waited = max(waited + pause, time.monotonic() - started)
            pause = min(PAUSE_GROWTH * pause, LONGEST_PAUSE_SECONDS)
        return True


def _explained(error: Exception, target: Path) -> RunError:
    """Return tprad's error for one of the client's, without any secret that its text may hold."""
    cause = storage.without_secrets(" ".join(str(error).split()))
    status = download.status_of(error)
    subject = f"{target}: the Climate Data Store"
    if status in download.ACCESS_REFUSALS:
        remedy = "Check your key and licences, and fetch again."
        return UnavailableError(f"{subject} refused it ({cause}). {remedy}")
    if download.is_service_fault(error) or status >= HTTPStatus.INTERNAL_SERVER_ERROR:
        return UnavailableError(f"{subject} does not answer ({cause}). Fetch again later.")
    return RunError(f"{subject} could not make it ({cause}). Fetch again later.")
