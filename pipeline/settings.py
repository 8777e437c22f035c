"""The keys of a configuration file, with their defaults and limits. `config` reads the file."""

import datetime as dt
import re
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, PrivateAttr, model_validator

from kernels.budget import FORMULAS
from kernels.longwave_models import Scheme
from pipeline import places, scheme, versions
from pipeline.errors import InputError
from pipeline.grid import Grid
from pipeline.sources.forcing.formats import FORMATS, Stamp, Timing
from pipeline.sources.forcing.quantities import QUANTITIES
from pipeline.spelling import unknown
from pipeline.variables import BUDGET, HOURLY, OVERPASS

MAX_CELLS = 500_000_000
MEANS = ("daily", "dekadal", "monthly", "climatology")
PRODUCTS = ("hourly", *MEANS, "overpass", "extrapolated", "budget")
OPTICS = {"aerosol": "aod", "ozone": "ozone_du", "albedo": "albedo"}  # each input, and the constant that it replaces


def _one_of(kind: str, choices: Any) -> AfterValidator:
    def check(name: str) -> str:
        if name not in choices:
            raise ValueError(unknown(kind, name, choices))
        return name

    return AfterValidator(check)


def _model(sky: str) -> AfterValidator:
    return AfterValidator(lambda name: scheme.choice(sky, name) and name)


def _local(path: str) -> str:
    if not path.strip():
        raise ValueError("is empty; give a path")
    return places.check(path)


def version_name(name: str) -> str:
    if name != versions.BASE and (name == "work" or not re.fullmatch(r"\w[\w.-]*(?<!\.zarr)(?<!\.json)", name)):
        raise ValueError(f"a version names a folder, so {name!r} will not do; use a name such as 'v2'")
    return name


def _date(value: Any) -> Any:
    if isinstance(value, str) and re.fullmatch(r"\d{4}-\d\d-\d\d", value):
        return dt.date.fromisoformat(value)
    if type(value) is not dt.date:
        raise ValueError(f"must be a whole UTC day written as 2024-01-31, not {value}")
    return value


_listed = BeforeValidator(lambda value: [value] if isinstance(value, str) else value)
Location = Annotated[str, AfterValidator(_local)]
Paths = Annotated[list[Location], _listed, Field(min_length=1)]
Day = Annotated[dt.date, BeforeValidator(_date), Field(ge=dt.date(1900, 1, 1), le=dt.date(2100, 12, 31))]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, table: Any) -> Any:
        for key in table if isinstance(table, dict) else ():
            if key not in cls.model_fields:
                raise ValueError(unknown("key", key, cls.model_fields) + _home_of(key))
        return table


def _home_of(key: str) -> str:
    """Say where a right key in the wrong table belongs."""
    tables = {"inputs.dem": Dem, "inputs.forcing": Forcing} | {n: f.annotation for n, f in Config.model_fields.items()}
    homes = [f"[{name}]" for name, table in tables.items() if key in getattr(table, "model_fields", ())]
    return f" ('{key}' belongs under {' or '.join(homes)})" if homes else ""


class Domain(Section):
    bounds: list[float] = Field(default=[73.0, 23.0, 106.0, 40.0], min_length=4, max_length=4)
    resolution_arcsec: float = Field(default=30.0, ge=1, le=3600)
    mask: Location | None = None

    @property
    def grid(self) -> Grid:
        west, south, east, north = self.bounds
        return Grid((west, south, east, north), self.resolution_arcsec)

    @model_validator(mode="after")
    def _whole_cells(self) -> Self:
        west, south, east, north = self.bounds
        if not (-180 <= west < east <= 180 and -85 <= south < north <= 85):
            raise ValueError(
                "bounds must be [west, south, east, north] in degrees, with west < east within -180 to 180 and "
                f"south < north within -85 to 85, not {self.bounds}"
            )
        grid = self.grid
        fitted = grid.edges(grid.window)
        if not grid.window.size or max(abs(a - b) for a, b in zip(fitted, self.bounds, strict=True)) > grid.step / 50:
            nearest = grid.edges(grid.window._replace(bottom=grid.window.bottom or 1, right=grid.window.right or 1))
            raise ValueError(
                f"bounds do not span a whole number of {self.resolution_arcsec:g} arcsecond cells; "
                f"use {[round(edge, 6) for edge in nearest]}"
            )
        if grid.window.size > MAX_CELLS:
            raise ValueError(
                f"has {grid.window.size:,} cells, above the limit of {MAX_CELLS:,}; "
                "shrink bounds or raise resolution_arcsec"
            )
        return self


class Period(Section):
    start: Day
    end: Day | None = None
    allow_gaps: bool = False

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.end and self.end < self.start:
            raise ValueError(f"end ({self.end}) is before start ({self.start}); swap them")
        return self


class Dem(Section):
    path: Paths
    crs: str | None = None


class Mapping(Section):
    """How one quantity is stored. What is left out comes from the format, or from the file."""

    name: str | None = None
    units: str | None = None
    timing: Timing | None = None
    stamp: Stamp | None = None
    valid_range: list[float] | None = Field(default=None, min_length=2, max_length=2)


class Forcing(Section):
    format: Annotated[str, _one_of("format", FORMATS)]
    path: Paths
    elevation: Location | None = None
    utc_offset_hours: float = Field(default=0.0, ge=-14, le=14, multiple_of=0.25)
    variables: dict[
        Annotated[str, _one_of("quantity", QUANTITIES)],
        Annotated[Mapping, BeforeValidator(lambda value: {"name": value} if isinstance(value, str) else value)],
    ] = {}


class Satellite(Section):
    format: str
    path: Paths


def _reading(*formats: str) -> AfterValidator:
    def check(table: Satellite) -> Satellite:
        if table.format not in formats:
            raise ValueError(unknown("format", table.format, formats))
        return table

    return AfterValidator(check)


class Inputs(Section):
    dem: Dem
    forcing: Forcing | None = None
    clouds: Annotated[Satellite, _reading("mod06")] | None = None
    geolocation: Annotated[Satellite, _reading("mod03")] | None = None
    aerosol: Annotated[Satellite, _reading("mod04", "mod08")] | None = None
    albedo: Annotated[Satellite, _reading("mcd43c3", "glass")] | None = None
    ozone: Annotated[Satellite, _reading("omto3e")] | None = None
    samples: Annotated[Satellite, _reading("mcd18a1")] | None = None
    damaged: Literal["stop", "skip"] | None = None


class Terrain(Section):
    azimuths: int = Field(default=48, ge=8, le=360)
    search_km: float = Field(default=50.0, ge=0.1, le=200)


class Physics(Section):
    shortwave: Literal["forcing", "cloud_water"] = "forcing"
    longwave: Annotated[str, _one_of("longwave model", [*scheme.PAIRS, "forcing"])] | None = None
    longwave_clear: Annotated[str, _model("clear")] | None = None
    longwave_cloudy: Annotated[str, _model("cloudy")] | None = None
    longwave_coefficients: Location | None = None
    sky: Literal["anisotropic", "isotropic"] = "anisotropic"
    night_cloud: Literal["interpolate", "forcing"] = "interpolate"
    lapse_rate_k_per_km: float = Field(default=6.5, ge=0, le=10)
    albedo: float | None = Field(default=None, ge=0, le=0.95)
    aod: float | None = Field(default=None, ge=0, le=5)
    ozone_du: float | None = Field(default=None, ge=50, le=700)

    @model_validator(mode="after")
    def _one_longwave(self) -> Self:
        if self.longwave and self.longwave_coefficients:
            raise ValueError("longwave and longwave_coefficients each choose the models; remove one")
        if self.longwave == "forcing" and (self.longwave_clear or self.longwave_cloudy):
            raise ValueError('longwave = "forcing" uses no model; remove longwave_clear and longwave_cloudy')
        return self


class Overpass(Section):
    terrain: bool = True
    multiple_scattering: bool = True
    clear_sky: Literal["li", "yang"] = "li"


class Extrapolated(Section):
    method: Literal["integrate", "tcsm", "sinusoidal"] = "integrate"
    samples: Literal["overpass", "mcd18a1", "forcing"] | None = None
    solar_hours: list[Annotated[float, Field(ge=6, le=18)]] = Field(default=[10.5, 13.5], min_length=1, max_length=24)
    terrain: Literal["horizon", "simple"] = "horizon"
    shadow_correction: bool = True

    @property
    def corrected(self) -> bool:
        return self.method == "tcsm" and self.shadow_correction

    @model_validator(mode="after")
    def _fitting(self) -> Self:
        if self.terrain == "simple" and self.method == "integrate":
            raise ValueError('terrain = "simple" goes with the method "tcsm" or "sinusoidal"; choose one')
        return self


class Budget(Section):
    formula: Annotated[str, _one_of("formula", FORMULAS)] | None = None
    coefficients: Location | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.formula and self.coefficients:
            raise ValueError("the coefficient file names its own formula; remove one")
        return self


class Output(Section):
    path: Location = "out"
    products: Annotated[list[Annotated[str, _one_of("product", PRODUCTS)]], _listed, Field(min_length=1)] = ["hourly"]
    variables: Annotated[
        list[Annotated[str, _one_of("variable", [*HOURLY | OVERPASS | BUDGET, "quality"])]],
        _listed,
        Field(min_length=1),
    ] = ["dsr", "dlr"]
    version: Annotated[str, AfterValidator(version_name)] | None = None
    day_offset_hours: int = Field(default=0, ge=-12, le=14)
    min_coverage: float | None = Field(default=None, gt=0, le=1)

    @property
    def has_hours(self) -> bool:
        """Whether the hourly product or its means are asked for. Beside the overpass alone, the means are of that."""
        return "hourly" in self.products or ("overpass" not in self.products and bool(set(MEANS) & set(self.products)))

    @model_validator(mode="after")
    def _usable(self) -> Self:
        if set(self.variables) == {"quality"}:
            raise ValueError("variables holds only 'quality', which is always written; add another, such as 'dsr'")
        if "overpass" not in self.products and (
            others := set(self.variables) - {*HOURLY, "quality", *(BUDGET if "budget" in self.products else ())}
        ):
            raise ValueError(f"none of the products has {min(others)!r}; add 'overpass' or 'budget', or drop it")
        if self.has_hours and not HOURLY.keys() & self.variables:
            raise ValueError("variables holds nothing of the hourly product; add one, such as 'dsr'")
        return self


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
    prologue: Annotated[list[str], _listed] = []
    directives: Annotated[list[str], _listed] = []
    logs: Annotated[str, Field(pattern=r"^[\w./~+-]+$")] = "logs"


class Kubernetes(Section):
    spec: Location
    namespace: str | None = None


class Schedule(Section):
    cron: str = "0 3 * * *"
    timezone: str = "UTC"
    fetch: bool = False


class Fetch(Section):
    dem: Literal["copernicus90", "copernicus30"] | None = None
    dem_url: str | None = None  # of a mirror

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
        return self


class Config(Section):
    domain: Domain = Domain()
    period: Period
    inputs: Inputs
    terrain: Terrain = Terrain()
    physics: Physics = Physics()
    overpass: Overpass = Overpass()
    extrapolated: Extrapolated = Extrapolated()
    budget: Budget = Budget()
    output: Output = Output()
    compute: Compute = Compute()
    schedule: Schedule = Schedule()
    fetch: Fetch = Fetch()
    _file: Path = PrivateAttr(Path("tprad.toml"))

    @model_validator(mode="after")
    def _inputs_suffice(self) -> Self:
        source = self.sample_source if "extrapolated" in self.output.products else None
        if source == "mcd18a1" and not self.inputs.samples:
            raise ValueError('extrapolated.samples needs [inputs.samples], with format = "mcd18a1" and a path; add it')
        if "overpass" in (*self.output.products, source) and not self.inputs.clouds:
            raise ValueError('the overpass product needs [inputs.clouds], with format = "mod06" and a path; add it')
        if (
            self.output.has_hours or "budget" in self.output.products or source == "forcing"
        ) and not self.inputs.forcing:
            raise ValueError("inputs.forcing is missing; add it (`tprad init` writes an example)")
        for role, constant in OPTICS.items():
            if getattr(self.inputs, role) and getattr(self.physics, constant) is not None:
                raise ValueError(f"physics.{constant} and [inputs.{role}] give the same thing; remove one")
        return self

    @classmethod
    def for_place(
        cls, bounds: tuple[float, ...], arcsec: float, dem: str | Path, forcing: Forcing | None = None
    ) -> Self:
        """Just enough to read a DEM or a forcing outside a run, with paths relative to the working folder."""
        domain = Domain.model_construct(bounds=list(bounds), resolution_arcsec=arcsec)
        inputs = Inputs.model_construct(dem=Dem.model_construct(path=[str(dem)]), forcing=forcing)
        config = cls.model_construct(domain=domain, inputs=inputs, period=Period.model_construct(allow_gaps=True))
        config._file = Path("the command")
        return config

    @property
    def forcing(self) -> Forcing:
        """For the code that cannot do without it."""
        if not self.inputs.forcing:
            raise InputError(f"{self.file}: inputs.forcing is missing, and the requested variables need it. Add it.")
        return self.inputs.forcing

    @property
    def scheme(self) -> Scheme:
        physics = self.physics
        if physics.longwave == "forcing":
            return scheme.resolve("long2021", cloudy="none")
        file = self.locate(physics.longwave_coefficients) if physics.longwave_coefficients else None
        return scheme.resolve(physics.longwave, physics.longwave_clear, physics.longwave_cloudy, file)

    @property
    def sample_source(self) -> str:
        found = "mcd18a1" if self.inputs.samples else "overpass" if self.inputs.clouds else "forcing"
        return self.extrapolated.samples or found

    @property
    def skip_damaged(self) -> bool:
        return self.inputs.damaged == "skip" if self.inputs.damaged else self.period.allow_gaps

    @property
    def file(self) -> Path:
        return self._file

    def locate(self, path: str) -> Path:
        """Paths are relative to the configuration file."""
        own = places.parse(path)
        return own if places.is_remote(own) else self._file.absolute().parent / own

    @property
    def root(self) -> Path:
        """The folder of all versions."""
        root = self.locate(self.output.path)
        return root if places.is_remote(root) else root.resolve()

    @property
    def version(self) -> str:
        """The one that is named, or else the published one."""
        return self.output.version or versions.current(self.root)

    def of_version(self, version: str) -> Self:
        return self.model_copy(update={"output": self.output.model_copy(update={"version": version})})

    @property
    def folder(self) -> Path:
        """Where the stores go."""
        return versions.folder(self.root, self.version)
