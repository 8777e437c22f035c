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
    """The certificate of the authority that signed the scheduler's certificate."""
    cert: Location
    """The certificate with which tprad identifies itself."""
    key: Location
    """The private key of that certificate."""


class Jobs(Section):
    """The table [compute.jobs]: one job of a SLURM or PBS queue."""

    cores: int = Field(default=8, ge=1, le=1024)
    """The number of cores of one job. The job runs a worker on each."""
    gb_per_core: float = Field(default=2.0, ge=0.5)
    """The memory that a job asks for, in GB for each core."""
    hours: float = Field(default=4.0, ge=0.02)
    """The wall time of one job, in hours."""
    queue: QueueName | None = None
    """The queue or partition to which jobs are submitted."""
    account: QueueName | None = None
    """The account to which jobs are charged."""
    prologue: Lines = Field(default=[])
    """Shell commands that a job runs before its workers start, such as `"module load python"`."""
    directives: Lines = Field(default=[])
    """Further options for the queue."""
    logs: PlainPath = "logs"
    """The folder for the output of the jobs."""


class Kubernetes(Section):
    """The table [compute.kubernetes]: a DaskCluster file for the Dask operator."""

    spec: Location
    """The file that describes the DaskCluster."""
    namespace: str | None = None
    """The namespace in which the cluster is made."""


class Schedule(Section):
    """The table [schedule]: when `tprad serve` updates the products."""

    cron: str = "0 3 * * *"
    """When `tprad serve` updates the products, as a cron expression. The default means 03:00 every day."""
    timezone: str = "UTC"
    """The time zone of `cron`, such as `"Asia/Shanghai"`."""
    fetch: bool = False
    """If this is true, each update first downloads the inputs that are missing."""
    stalled_after_days: int | None = Field(default=None, ge=1)
    """A run without `period.end` warns if the newest file of an input came longer ago than this many days. By default
    that is 7 days, or 45 for the format `"merra2"`."""


class Fetch(Section):
    """The table [fetch]: how missing inputs are downloaded."""

    dem: Literal["copernicus90", "copernicus30"] | None = None
    """The Copernicus DEM whose tiles are downloaded, at 90 m or at 30 m. Without it, no DEM is fetched."""
    dem_url: str | None = None
    """The http or https address of a mirror of that DEM. It may not hold credentials."""
    wait_minutes: float = Field(default=120.0, gt=0)
    """The longest wait for one job in the queue of the Climate Data Store, in minutes."""
    pressure_levels: list[int] = Field(default=[])
    """The [pressure levels](air.md#pressure-levels) to download, in hPa, beside any that the input has already. They
    run from 1000 to 750 in steps of 25, and on to 250 in steps of 50."""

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
    """The kind of Dask cluster. By default it is `"local"`, which is this machine, or `"existing"` if `scheduler` is
    given."""
    scheduler: str | None = None
    """The address of an existing Dask scheduler, which begins with `tcp://` or `tls://`."""
    tls: Tls | None = None
    """A `tls://` scheduler needs these certificates, and no other takes them."""
    interface: InterfaceName | None = None
    """The network interface over which the workers are reached, such as `"ib0"`. Without it, everything listens on
    loopback, which serves one machine only."""
    wait_minutes: float = Field(default=30.0, gt=0)
    """How many minutes a run waits without any worker before it stops."""
    jobs: Jobs = Jobs()
    """This table describes one job of a [SLURM or PBS queue](clusters.md#slurm-and-pbs)."""
    kubernetes: Kubernetes | None = None
    """This table describes a cluster for [Dask's operator on Kubernetes](clusters.md#kubernetes)."""
    workers: int | None = Field(default=None, ge=1, le=10000)
    """The number of Dask's worker processes. By default there is one for each of the machine's cores, or fewer for a
    small run."""
    dashboard: bool = False
    """If this is true, Dask's [dashboard](clusters.md#the-dashboard) is served on loopback, and the run prints its
    address."""
    tile_size: int = Field(default=384, ge=8, le=1024)
    """The number of cells along the side of a tile, which is the part of the map that one unit of work covers.
    Multiples of 64 are the quickest. It is fixed when a store is made."""
    block_days: int = Field(default=4, ge=1, le=32)
    """The number of days in one unit of work. For a small domain, 32 is quicker than the default. It is fixed when a
    store is made."""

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
