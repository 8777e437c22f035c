"""A small job whose inputs and configuration can be changed step by step, beside a fresh run to hold it against."""

import datetime as dt
import hashlib
import shutil

import numpy as np
import xarray as xr

from tests import cases, granules
from tests.cases import DAY, Case, hills, hours, sunshine, wfde5

BOUNDS = [90.05, 30.05, 90.15, 30.1]
LAT = np.array([29.75, 30.25])
LON = np.array([89.75, 90.25])


class SmallJob:
    """Days count from `start`. A forcing file holds `file_days` of them, and a satellite file one."""

    def __init__(self, folder, start, file_days, **tables):
        (folder / "job").mkdir()
        self.case = Case(folder / "job")
        self.archive = folder / "archive"
        self.start = start
        self.file_days = file_days
        self.last_days = {}  # of each input, by its relative path
        self.case.dem(hills, (89.9, 29.9, 90.3, 30.25))
        self.case.clear("forcing")
        self.case.set(
            domain={"bounds": BOUNDS},
            period={"start": start, "end": start},
            terrain={"azimuths": 8, "search_km": 5},
            forcing={"variables": {"precipitation": "Rainf"}},
        )
        self.case.set(**tables)

    def date(self, day):
        return self.start + dt.timedelta(day)

    def write_forcing(self, number, seed=0):
        """Write the file of that number, with weather that depends on the seed."""
        first_day = number * self.file_days
        times = hours(24 * first_day, 24 * (first_day + self.file_days) - 1, day=self.start)
        generator = np.random.default_rng([number, seed])
        shortwave = sunshine(times, 60, LAT, LON) * generator.uniform(0.4, 1, (len(times), 1, 1))
        forcing = wfde5(
            times,
            LAT,
            LON,
            SWdown=(shortwave, "W m-2"),
            Tair=(generator.uniform(262, 275), "K"),
            PSurf=(generator.uniform(61000, 62000), "Pa"),
            Rainf=(generator.uniform(1e-6, 9e-6), "kg m-2 s-1"),
        )
        return self._written(self.case.forcing(forcing, f"{number:02}.nc"), first_day + self.file_days - 1)

    def write_granule(self, kind, day, seed=0):
        """Write a satellite file. Maps have values on one side of the domain only, so that gaps get filled."""
        generator = np.random.default_rng([day, seed])
        offset = (self.date(day) - DAY).days
        side = generator.choice([-1, 1])

        def patchy(low, high):
            value = generator.uniform(low, high)
            return lambda lat, lon: np.where(side * (lon - 90.1) > 0, value, np.nan)

        if kind == "clouds":
            path = granules.mod06(self.case, path=generator.integers(5, 200), day=offset)
        elif kind == "aerosol":
            path = granules.mod04(self.case, patchy(0.1, 0.5), day=offset)
        elif kind == "albedo":
            path = granules.mcd43c3(self.case, *[patchy(0.1, 0.8)] * 2, day=offset, rows=360)
        else:
            path = granules.omto3e(self.case, patchy(250, 350), day=offset)
        return self._written(path, day)

    def _written(self, path, last_day):
        name = str(path.relative_to(self.case.folder))
        self.last_days[name] = last_day
        (self.archive / name).unlink(missing_ok=True)
        return name

    def move_to_archive(self, names):
        for name in names:
            (self.archive / name).parent.mkdir(parents=True, exist_ok=True)
            (self.case.folder / name).rename(self.archive / name)

    @property
    def archived(self):
        return sorted(name for name in self.last_days if (self.archive / name).exists())

    def restore(self, names=None):
        for name in self.archived if names is None else names:
            (self.archive / name).rename(self.case.folder / name)

    def run(self, **tables):
        """Return the names of the products' stores."""
        self.case.run(product="terrain", **tables)
        return [stage.name for stage in self.case.runner.plan.products]

    def fresh(self, **tables):
        """Return the stores that one run makes from all the inputs, the archived ones too, by name."""
        folder = self.case.folder.with_name("fresh")
        shutil.rmtree(folder, ignore_errors=True)
        shutil.copytree(self.case.folder, folder, ignore=shutil.ignore_patterns("out"))
        if self.archive.exists():
            shutil.copytree(self.archive, folder, dirs_exist_ok=True)
        settings = cases.merged(self.case.settings, tables) | {"compute": {"block_days": 32}}
        file = folder / "tprad.toml"
        file.write_text("".join(f"{key} = {cases.toml(value)}\n" for key, value in settings.items()))
        stages = cases.run(file).plan.products
        return {stage.name: xr.open_zarr(stage.store.path, chunks=None).load() for stage in stages}

    def stored_files(self):
        """Return the hash of every file of every version's products."""
        root = self.case.folder / "out"
        paths = [
            path for path in root.rglob("*.zarr/**/*") if path.is_file() and "work" not in path.relative_to(root).parts
        ]
        return {str(path.relative_to(root)): hashlib.sha256(path.read_bytes()).hexdigest() for path in paths}
