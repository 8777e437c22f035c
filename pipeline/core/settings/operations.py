"""The tables that change no stored value: the cluster, the schedule and fetching."""

import re
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from pipeline.core.definitions.levels import LEVELS
from pipeline.core.settings.section import Location, Section, listed

# These names go into job scripts and commands, so they may hold nothing that a shell would act on.
QueueName = Annotated[str, Field(pattern=r"^[\w.@,:+-]+$")]
PlainPath = Annotated[str, Field(pattern=r"^[\w./~+-]+$")]
InterfaceName = Annotated[str, Field(pattern=r"^[\w.:-]+$")]
Lines = Annotated[list[str], listed]

URL_WITHOUT_CREDENTIALS = re.compile(r"https?://[^@?\s]+")


class Tls(Section):
    """The table [compute.tls]: the certificates for a tls:// scheduler."""

    ca: Location
    cert: Location
    key: Location


class Jobs(Section):
    """The table [compute.jobs]: one job of a SLURM or PBS queue."""

    cores: int = Field(default=8, ge=1, le=1024)
    gb_per_core: float = Field(default=2.0, ge=0.5)
    hours: float = Field(default=4.0, ge=0.02)  # the job's wall time
    queue: QueueName | None = None
    account: QueueName | None = None
    prologue: Lines = Field(default=[])  # shell commands that run before the workers
    directives: Lines = Field(default=[])  # further options for the queue
    logs: PlainPath = "logs"


class Kubernetes(Section):
    """The table [compute.kubernetes]: a DaskCluster file for the Dask operator."""

    spec: Location
    namespace: str | None = None


class Schedule(Section):
    """The table [schedule]: when `tprad serve` updates the products."""

    cron: str = "0 3 * * *"
    timezone: str = "UTC"
    fetch: bool = False
    stalled_after_days: int | None = Field(default=None, ge=1)


class Fetch(Section):
    """The table [fetch]: how missing inputs are downloaded."""

    dem: Literal["copernicus90", "copernicus30"] | None = None
    dem_url: str | None = None  # the address of a mirror of the DEM
    wait_minutes: float = Field(default=120.0, gt=0)  # the longest wait for one Climate Data Store job
    pressure_levels: list[int] = Field(default=[])  # hPa; those to get, beside any that the input has already

    @model_validator(mode="after")
    def _levels_exist(self) -> Self:
        if not set(LEVELS).issuperset(self.pressure_levels):
            raise ValueError(f"pressure_levels must be among {list(LEVELS)}, in hPa")
        return self

    @model_validator(mode="after")
    def _url_is_plain(self) -> Self:
        if self.dem_url and not URL_WITHOUT_CREDENTIALS.fullmatch(self.dem_url):
            raise ValueError("dem_url must be an http or https address without credentials")
        return self


class Compute(Section):
    """The table [compute]: where units run, and how large those of a new store are."""

    cluster: Literal["local", "existing", "slurm", "pbs", "kubernetes"] | None = None
    scheduler: str | None = None
    tls: Tls | None = None
    interface: InterfaceName | None = None
    wait_minutes: float = Field(default=30.0, gt=0)  # how long a run waits without a worker
    jobs: Jobs = Jobs()
    kubernetes: Kubernetes | None = None
    workers: int | None = Field(default=None, ge=1, le=10000)
    dashboard: bool = False  # whether Dask's dashboard is served, on loopback
    tile_size: int = Field(default=384, ge=8, le=1024)
    block_days: int = Field(default=4, ge=1, le=32)

    @property
    def kind(self) -> str:
        """The kind of cluster. Naming a scheduler is enough to mean an existing one."""
        if self.cluster:
            return self.cluster
        return "existing" if self.scheduler else "local"

    @model_validator(mode="after")
    def _describes_one_cluster(self) -> Self:
        scheduler_fits = bool(self.scheduler) == (self.kind == "existing")
        kubernetes_fits = bool(self.kubernetes) == (self.kind == "kubernetes")
        if not (scheduler_fits and kubernetes_fits):
            raise ValueError('scheduler goes with cluster = "existing", and [compute.kubernetes] with "kubernetes"')

        if self.scheduler:
            uses_tls = self.scheduler.startswith("tls://")
            if uses_tls != bool(self.tls):
                raise ValueError("a tls:// scheduler needs [compute.tls] with ca, cert and key, and no other takes it")
        if self.kubernetes and self.tls:
            raise ValueError("the Dask operator connects without TLS; remove [compute.tls], or use a tls:// scheduler")
        if self.dashboard and self.kind in ("existing", "kubernetes"):
            raise ValueError("dashboard is for a scheduler on this machine; remove it, and open that scheduler's own")
        return self
