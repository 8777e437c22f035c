"""A whole configuration, and the paths and methods that it means. load.py reads one from a file."""

from pathlib import Path
from typing import Self, get_args, get_origin

from pydantic import PrivateAttr, model_validator

from kernels.physics.longwave_models import Scheme
from pipeline.core.base import storage
from pipeline.core.base.errors import InputError
from pipeline.core.definitions import longwave_schemes
from pipeline.core.definitions.methods import TOPICS, Methods, todays_defaults
from pipeline.core.settings.dataset import DatasetTable
from pipeline.core.settings.inputs import OPTICS, DemTable, Forcing, Inputs
from pipeline.core.settings.operations import Compute, Fetch, Schedule
from pipeline.core.settings.output import Output
from pipeline.core.settings.science import (
    BudgetTable,
    Domain,
    ExtrapolatedTable,
    OverpassTable,
    Period,
    PhysicsTable,
    TerrainTable,
)
from pipeline.core.settings.section import Section
from pipeline.core.store import versions


class Config(Section):
    """The tables of a configuration file."""

    domain: Domain = Domain()
    """This table sets the grid of the products. By default it covers the Tibetan Plateau at about 1 km."""
    period: Period
    """This table sets the days to compute. They are whole UTC days from 1900 to 2100, and both ends are included."""
    inputs: Inputs
    """This table holds a table for each input, and says what to do when an input is faulty."""
    terrain: TerrainTable = TerrainTable()
    """This table controls how the horizon of each cell is found."""
    physics: PhysicsTable = PhysicsTable()
    """This table chooses the methods of the science, and the constants that they use."""
    overpass: OverpassTable = OverpassTable()
    """This table holds the [switches](satellite.md#switches) of the overpass product, which gives the shortwave at the
    moments when the satellites Terra and Aqua pass over."""
    extrapolated: ExtrapolatedTable = ExtrapolatedTable()
    """This table controls the extrapolated product, which estimates
    [the mean of a clear day](extrapolating.md) from a few instants."""
    budget: BudgetTable = BudgetTable()
    """This table chooses the regressions of the monthly [radiation balance](radiation-balance.md)."""
    output: Output = Output()
    """This table says what is stored, and where."""
    dataset: DatasetTable = DatasetTable()
    """This table says what the output is called, who made it and how it may be used. Its texts are written into stores,
    exports and releases, and change no stored value. Each may have 10,000 characters."""
    compute: Compute = Compute()
    """This table says where the work runs and how it is divided. It changes no stored value.
    [Running on a cluster](clusters.md) has examples."""
    schedule: Schedule = Schedule()
    """This table controls [updates on a schedule](scheduling.md)."""
    fetch: Fetch = Fetch()
    """This table controls how `tprad fetch` [downloads missing inputs](fetching.md)."""
    _file: Path = PrivateAttr(Path("tprad.toml"))
    _methods: Methods | None = PrivateAttr(None)

    @model_validator(mode="after")
    def _inputs_suffice(self) -> Self:
        products = self.output.products
        samples = self.sample_source if "extrapolated" in products else None
        needs_clouds = "overpass" in products or samples == "overpass"
        has_hours = self.output.has_hours or self.output.has_points
        needs_forcing = has_hours or "budget" in products or samples == "forcing"

        if samples == "mcd18a1" and not self.inputs.samples:
            raise ValueError('extrapolated.samples needs [inputs.samples], with format = "mcd18a1" and a path; add it')
        if needs_clouds and not self.inputs.clouds:
            raise ValueError('the overpass product needs [inputs.clouds], with format = "mod06" and a path; add it')
        if self.output.has_points and not self.inputs.points:
            raise ValueError("the points product needs [inputs.points], with the path of a list of sites; add it")
        if self.output.has_points and self.corrects_hours:
            raise ValueError(
                "inputs.clouds.correct_hours works on the grid's cells, and not at points; "
                "remove it, or make the points in an output of their own"
            )
        if needs_forcing and not self.inputs.forcing:
            raise ValueError("inputs.forcing is missing; add it (`tprad init` writes an example)")
        return self

    @model_validator(mode="after")
    def _one_source_of_each_optic(self) -> Self:
        for role, constant in OPTICS.items():
            has_input = getattr(self.inputs, role) is not None
            has_constant = getattr(self.physics, constant) is not None
            if has_input and has_constant:
                raise ValueError(f"physics.{constant} and [inputs.{role}] give the same thing; remove one")
        return self

    @classmethod
    def for_place(
        cls,
        bounds: tuple[float, ...],
        arcsec: float,
        dem: str | Path,
        forcing: Forcing | None = None,
    ) -> Self:
        """Return just enough to read a DEM or a forcing outside a run. Paths are relative to the working folder."""
        domain = Domain.model_construct(bounds=list(bounds), resolution_arcsec=arcsec)
        dem_table = DemTable.model_construct(path=[str(dem)])
        inputs = Inputs.model_construct(dem=dem_table, forcing=forcing)
        period = Period.model_construct(allow_gaps=True)
        config = cls.model_construct(domain=domain, inputs=inputs, period=period)
        config._file = Path("the command")  # there is no file, and messages begin with this in its place
        return config

    # Inputs

    @property
    def forcing(self) -> Forcing:
        """The table [inputs.forcing], for code that cannot do without it."""
        if not self.inputs.forcing:
            raise InputError(f"{self.file}: inputs.forcing is missing, and the requested variables need it. Add it.")
        return self.inputs.forcing

    @property
    def sample_source(self) -> str:
        """Where the extrapolated product takes its instants from: `extrapolated.samples`, or else the best input."""
        if self.extrapolated.samples:
            return self.extrapolated.samples
        if self.inputs.samples:
            return "mcd18a1"
        if self.inputs.clouds:
            return "overpass"
        return "forcing"

    @property
    def corrects_hours(self) -> bool:
        """Whether the overpasses of MODIS correct the hours."""
        return bool(self.inputs.clouds and self.inputs.clouds.correct_hours)

    @property
    def skip_damaged(self) -> bool:
        """Whether a run goes on without a satellite file that it cannot read."""
        if self.inputs.damaged:
            return self.inputs.damaged == "skip"
        return self.period.allow_gaps

    # Methods

    @property
    def named_methods(self) -> Methods:
        """The methods that the file itself chooses, by topic."""
        named = {}
        for name, topic in TOPICS.items():
            table_name, key = topic.key.split(".")
            table = getattr(self, table_name)
            if key in table.model_fields_set:
                named[name] = topic.method_named_by(getattr(table, key))

        physics = self.physics
        if physics.longwave_clear or physics.longwave_cloudy or physics.longwave_coefficients:
            named["longwave"] = longwave_schemes.name_or_description(self._named_scheme())
        return named

    def _named_scheme(self) -> Scheme:
        physics = self.physics
        file = None
        if physics.longwave_coefficients:
            file = self.locate(physics.longwave_coefficients)
        return longwave_schemes.resolve(physics.longwave, physics.longwave_clear, physics.longwave_cloudy, file)

    @property
    def has_settled_methods(self) -> bool:
        """Whether `with_methods` has given every topic its method."""
        return self._methods is not None

    @property
    def methods(self) -> Methods:
        """The method of every topic. Until they are settled, one that the file leaves out is today's default."""
        return self._methods or todays_defaults() | self.named_methods

    def with_methods(self, methods: Methods) -> Self:
        """Return a copy whose methods are settled. `engine.science` chooses them."""
        settled = self.model_copy()
        settled._methods = methods
        return settled

    @property
    def scheme(self) -> Scheme:
        """The longwave models.

        With the method "forcing", only a clear-sky model is needed, to bring the forcing's own longwave to each
        cell's height. That of "long2021" serves.
        """
        longwave = self.methods["longwave"]
        if longwave == "forcing":
            return longwave_schemes.resolve("long2021", cloudy="none")
        return longwave_schemes.from_name_or_description(longwave)

    # Paths

    @property
    def file(self) -> Path:
        """The file that it was read from."""
        return self._file

    def locate(self, path: str) -> Path:
        """Return the place that a configured path means. A relative one starts at the file's folder."""
        place = storage.parse(path)
        if storage.is_remote(place):
            return place
        return self._file.absolute().parent / place

    @property
    def root(self) -> Path:
        """The folder of all versions."""
        root = self.locate(self.output.path)
        if storage.is_remote(root):
            return root
        return root.resolve()

    @property
    def version(self) -> str:
        """The version that the file names, or else the published one."""
        return self.output.version or versions.current(self.root)

    def of_version(self, version: str) -> Self:
        """Return a copy that names a version."""
        output = self.output.model_copy(update={"version": version})
        return self.model_copy(update={"output": output})

    @property
    def folder(self) -> Path:
        """Where the version's stores go."""
        return versions.folder(self.root, self.version)


def _list_tables(parent: type[Section], prefix: str = "") -> None:
    """Tell `Section` of the tables within one, so that it can say where a misplaced key belongs."""
    for key, field in parent.model_fields.items():
        table = _table_in(field.annotation)
        if table:
            Section.tables[prefix + key] = table
            _list_tables(table, f"{prefix}{key}.")


def _table_in(annotation: object) -> type[Section] | None:
    """Return the table that a key's type is, even if it is optional, or None if it is no table."""
    if get_origin(annotation) is dict:
        return None
    if isinstance(annotation, type) and issubclass(annotation, Section):
        return annotation
    tables = filter(None, map(_table_in, get_args(annotation)))
    return next(tables, None)


_list_tables(Config)
