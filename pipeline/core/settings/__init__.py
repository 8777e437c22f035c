"""A whole configuration, and the paths that it means. `pipeline.core.settings.load` reads the file."""

from pathlib import Path
from typing import Self

from pydantic import PrivateAttr, model_validator

from kernels.physics.longwave_models import Scheme
from pipeline.core.base import storage
from pipeline.core.base.errors import InputError
from pipeline.core.definitions import longwave_schemes as scheme
from pipeline.core.settings.inputs import OPTICS, Dem, Forcing, Inputs
from pipeline.core.settings.operations import Compute, Fetch, Schedule
from pipeline.core.settings.output import Output
from pipeline.core.settings.science import Budget, Domain, Extrapolated, Overpass, Period, Physics, Terrain
from pipeline.core.settings.section import Section
from pipeline.core.store import versions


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
        own = storage.parse(path)
        return own if storage.is_remote(own) else self._file.absolute().parent / own

    @property
    def root(self) -> Path:
        """The folder of all versions."""
        root = self.locate(self.output.path)
        return root if storage.is_remote(root) else root.resolve()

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
