"""The tables that change no stored value: the cluster, the schedule and fetching."""

import re
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from pipeline.core.settings.section import Location, Section, listed


class Tls(Section):
    ca: Location
    cert: Location
    key: Location


class Jobs(Section):
    """One job of a SLURM or PBS queue."""

    cores: int = Field(default=8, ge=1, le=1024)
    gb_per_core: float = Field(default=2.0, ge=0.5)
    hours: float = Field(default=4.0, ge=0.02)
    queue: Annotated[str, Field(pattern=r"^[\w.@,:+-]+$")] | None = None
    account: Annotated[str, Field(pattern=r"^[\w.@,:+-]+$")] | None = None
    prologue: Annotated[list[str], listed] = Field(default=[])
    directives: Annotated[list[str], listed] = Field(default=[])
    logs: Annotated[str, Field(pattern=r"^[\w./~+-]+$")] = "logs"


class Kubernetes(Section):
    spec: Location
    namespace: str | None = None


class Schedule(Section):
    cron: str = "0 3 * * *"
    timezone: str = "UTC"
    fetch: bool = False
    stalled_after_days: int | None = Field(default=None, ge=1)


class Fetch(Section):
    dem: Literal["copernicus90", "copernicus30"] | None = None
    dem_url: str | None = None  # of a mirror
    wait_minutes: float = Field(default=120.0, gt=0, allow_inf_nan=False)  # for one job of the Climate Data Store

    @model_validator(mode="after")
    def _plain_url(self) -> Self:
        if self.dem_url and not re.fullmatch(r"https?://[^@?\s]+", self.dem_url):
            raise ValueError("dem_url must be an http or https address without credentials")
        return self


class Compute(Section):
    cluster: Literal["local", "existing", "slurm", "pbs", "kubernetes"] | None = None
    scheduler: str | None = None
    tls: Tls | None = None
    interface: Annotated[str, Field(pattern=r"^[\w.:-]+$")] | None = None
    wait_minutes: float = Field(default=30.0, gt=0)
    jobs: Jobs = Jobs()
    kubernetes: Kubernetes | None = None
    workers: int | None = Field(default=None, ge=1, le=10000)
    tile_size: int = Field(default=384, ge=8, le=1024)
    block_days: int = Field(default=4, ge=1, le=32)

    @property
    def kind(self) -> str:
        return self.cluster or ("existing" if self.scheduler else "local")

    @model_validator(mode="after")
    def _one_cluster(self) -> Self:
        if (self.kind == "existing") != bool(self.scheduler) or (self.kind == "kubernetes") != bool(self.kubernetes):
            raise ValueError('scheduler goes with cluster = "existing", and [compute.kubernetes] with "kubernetes"')
        if self.scheduler and self.scheduler.startswith("tls://") != bool(self.tls):
            raise ValueError("a tls:// scheduler needs [compute.tls] with ca, cert and key, and no other takes it")
        if self.kubernetes and self.tls:
            raise ValueError("the Dask operator connects without TLS; remove [compute.tls], or use a tls:// scheduler")
        return self
