"""Times the hours with a fit from stations and without, by the processor's time."""

from pathlib import Path

import numpy as np

from benchmarks import inputs
from benchmarks.inputs import TENTH
from benchmarks.levels import DAYS, REPEATS, cost
from benchmarks.measure import show
from kernels.physics.adjustment import TERMS
from pipeline.core.definitions import adjustment
from pipeline.core.definitions.adjustment import FORMAT_VERSION, MAX_REACH_M, Fit, QuantityFit, StationFit

STATIONS = 15  # as dense as the most that a fit can hold would be over the whole plateau
REACH_KM = 75


def write_fit(path: Path) -> None:
    """Write a fit of both fluxes, whose stations are scattered over a tenth of the domain and reach every height."""
    random = np.random.default_rng(0)
    stations = [
        StationFit(
            name=str(number),
            lat=random.uniform(TENTH.south, TENTH.north),
            lon=random.uniform(TENTH.west, TENTH.east),
            height=4000,
            months=list(range(1, 13)),
            sky=[0.2, 0.7, 1.1],
            coefficients=random.normal(0, 0.02, len(TERMS)).tolist(),
        )
        for number in range(STATIONS)
    ]
    fitted = QuantityFit(reach_km=REACH_KM, reach_m=MAX_REACH_M, stations=stations)
    path.write_text(adjustment.as_toml(Fit(format_version=FORMAT_VERSION, learnt_from={}, dsr=fitted, dlr=fitted)))


def run(folder: Path) -> None:
    """Print the cost of a run over a tenth of the domain, whose terrain is done."""
    write_fit(folder / "fit.toml")
    unadjusted = inputs.configure(folder, "unadjusted", DAYS, TENTH)
    adjusted = inputs.configure(folder, "adjusted", DAYS, TENTH)
    adjusted.write_text(adjusted.read_text() + '\n[physics]\nadjustment = "fit.toml"\n')

    in_turns = [(cost(unadjusted), cost(adjusted)) for _ in range(REPEATS + 1)]
    cost_without, cost_with = np.min(in_turns, axis=0)
    show("a run without an adjustment", cost_without, "ns a cell-hour")
    show(f"  with {STATIONS} stations", cost_with, "ns a cell-hour")
    show("  with / without", cost_with / cost_without, "times")
