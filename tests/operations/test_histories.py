"""Whatever order inputs arrive, change and go in, the stores end up as one run over the last inputs makes them."""

import datetime as dt
import os
import random
import shutil

import numpy as np
import pytest

from flows import api
from tests import granules
from tests.cases import DAY, hills, hours, same_values, sunshine, wfde5

SEEDS = range(20 if os.environ.get("TPRAD_ALL_FAULTS") else 1)
MEANS = ["daily", "dekadal", "monthly", "climatology"]


class History:
    """Days count from DAY."""

    def __init__(self, case, seed):
        self.case, self.rng, self.last = case, random.Random(seed), 1
        self.products, self.variables = self.rng.sample(["hourly", "extrapolated", *MEANS], 2), ["dsr"]
        case.dem(hills)
        case.clear("forcing")
        case.set(
            period={"allow_gaps": True},
            compute={"block_days": self.rng.choice([1, 2, 4]), "tile_size": 24},
            output={"day_offset_hours": self.rng.choice([0, 8, -5]), "min_coverage": 0.5},
        )
        for day in range(self.last + 1):
            self.weather(day)

    def weather(self, day):
        times, rng = hours(24 * day, 24 * day + 23), np.random.default_rng(self.rng.getrandbits(32))
        flux = sunshine(times, 60) * rng.uniform(0.4, 1, (24, 1, 1))
        self.case.forcing(wfde5(times, SWdown=(flux, "W m-2"), Tair=(rng.uniform(262, 275), "K")), f"{day}.nc")

    def extend(self):
        for _ in range(self.rng.choice([1, 3])):
            self.last += 1
            self.weather(self.last)

    def revise(self):
        self.weather(self.rng.choice([-1, 0, self.last, self.rng.randint(0, self.last)]))

    def ask_for_more(self):
        self.products.append(self.rng.choice(["hourly", *MEANS]))
        self.variables.append(self.rng.choice(["dlr", "dsr_flat"]))

    def lose_work(self):
        shutil.rmtree(self.case.out / "work", ignore_errors=True)

    def patchy(self, low, high):
        value, edge, side = self.rng.uniform(low, high), self.rng.choice([0, 90.1, 92]), self.rng.choice([-1, 1])
        return lambda lat, lon: np.where(side * (lon - edge) > 0, value, np.nan)

    def receive(self, kind=None):
        """A satellite file, perhaps late, early, or in place of another."""
        case, rng, day = self.case, self.rng, self.rng.randint(-3, self.last + 3)
        match kind or rng.choice(["clouds", "aerosol", "albedo", "ozone"]):
            case "clouds":
                granules.mod06(case, path=rng.randint(5, 200), day=rng.randint(0, self.last))
            case "aerosol" if kind or rng.random() < 0.5:
                granules.mod04(case, self.patchy(0.1, 0.5), day=day)
            case "aerosol":
                monthly = rng.random() < 0.5
                first = dt.date(rng.randint(2019, 2021), 3, 1)
                granules.mod08(case, self.patchy(0.1, 0.5), monthly, first if monthly else day)
            case "albedo":
                granules.mcd43c3(case, *[self.patchy(0.1, 0.8)] * 2, day=day)
            case "ozone":
                granules.omto3e(case, self.patchy(250, 350), day=day)

    def withdraw(self):
        if len(files := sorted((self.case.folder / self.rng.choice(["aerosol", "albedo", "ozone"])).iterdir())) > 1:
            self.rng.choice(files).unlink()

    def run(self):
        output = {"products": sorted(set(self.products)), "variables": sorted(set(self.variables))}
        self.case.run(product="terrain", period={"end": DAY + dt.timedelta(self.last)}, output=output)

    def play(self, *events):
        self.run()
        for event in self.rng.sample(events, len(events)):
            event()
            self.run()
        assert api.verify(self.case.set()).complete
        stores = {path.stem: self.case.open(path.stem) for path in self.case.out.glob("*.zarr")}
        self.case.set(output={"path": "afresh"}, compute={"block_days": 5})
        self.run()
        for name, stepwise in stores.items():
            same_values(stepwise, self.case.open(name))


@pytest.mark.parametrize("seed", SEEDS)
def test_a_history_of_forcing(case, seed):
    own = History(case, seed)
    own.play(own.extend, own.extend, own.revise, own.revise, own.ask_for_more, own.lose_work)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_history_of_satellite_files(case, seed):
    own = History(case, seed)
    own.products.append("overpass")
    for kind in ("clouds", "aerosol", "albedo", "ozone"):
        own.receive(kind)
    own.play(own.extend, own.revise, own.withdraw, own.lose_work, *[own.receive] * 4)
