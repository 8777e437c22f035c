"""Screening one year and ten years of 1-minute rows, from file to file."""

from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measure import peak_memory
from benchmarks.measure import show
from benchmarks.scaling import command
from kernels.physics import sun


def _record(path: Path, years: int) -> None:
    times, rng = pd.date_range("2010", periods=525_600 * years, freq="min"), np.random.default_rng(0)
    mu = np.maximum(sun.seen_from(sun.ephemeris(times.as_unit("s").asi8 / 60)[0].T, 30, 90)[2], 0)
    means = {"air_temperature": 275, "relative_humidity": 40, "pressure": 616, "dsr": 1200 * mu**1.15, "dlr": 230}
    columns = {name: mean + rng.normal(0, 0.5, len(times)) for name, mean in means.items()}
    pd.DataFrame(columns, times.rename("time")).round(1).to_csv(path)


def run(folder: Path) -> None:
    file, costs = folder / "station.csv", []
    place = ["--lat=30", "--lon=90", "--elevation=4000", "--utc-offset=0", "-o", folder / "screened.csv"]
    for years in (1, 10):
        _record(file, years)
        with peak_memory() as peaks:
            time = command("station", "screen", file, *place)
        show(f"{years} year(s): time", time, "s")
        show(f"{years} year(s): memory", peaks["worker"], "GB")
        costs.append(np.array([time, peaks["worker"]]))
    show("ten years / one: the larger of the two ratios", max(costs[1] / costs[0]), "times", most=11)
