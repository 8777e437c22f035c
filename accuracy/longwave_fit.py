"""Fits the network behind the `highland` longwave: python -m accuracy.longwave_fit FOLDER

It prints the text of kernels/physics/cloud_weight_fit.py. A released method never changes its results, so a fit to
other stations needs a method of its own.
"""

import argparse
import functools
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import optimize, special

from accuracy import longwave_records
from kernels.physics import cloud_weight
from kernels.physics.cloud_weight import RISING_SIGNS, Network, Signs
from pipeline.core.definitions import longwave_schemes
from pipeline.stations.fit_rows import ModelInputs

UNITS = 8
SUM_LENGTH = 1 + len(Signs._fields)  # a constant, and a factor for each sign
PENALTY = 1.0  # (W m-2)**2 for the square of each factor and gain
ROWS_PER_STATION = 2000
FULL_WEIGHT_DAYS = 30  # a shorter record counts for less
DRY_PLATEAU_WEIGHT = 2.0  # tprad is made for that climate, and few stations have it
MOST_STEPS = 400
SEED = 0
DECIMALS = 4


class _Sample(NamedTuple):
    """The rows of a fit. The longwave at a sensor is linear in the cloud weight."""

    inputs: np.ndarray  # 1 and the scaled signs, as (row, SUM_LENGTH)
    cloud_effect: np.ndarray  # the measured flux less that of a clear sky [W m-2]
    overcast_effect: np.ndarray  # the same for an overcast sky [W m-2]
    shares: np.ndarray  # each row's share in the mean squared error


def fit(rows: pd.DataFrame) -> Network:
    """Return the network that fits some of `longwave_records.rows` best. The same rows give the same network."""
    is_rising = np.array([False, *(name in RISING_SIGNS for name in Signs._fields)])
    is_positive = np.r_[np.tile(is_rising, 1 + UNITS), np.ones(UNITS, bool)]
    start = np.random.default_rng(SEED).normal(0, 0.5, is_positive.size)
    start = np.where(is_positive, np.abs(start), start)
    bounds = optimize.Bounds(np.where(is_positive, 0, -np.inf), np.inf)

    solution = optimize.minimize(
        _cost, start, args=(_sample(rows),), jac=True, method="L-BFGS-B", bounds=bounds, options={"maxiter": MOST_STEPS}
    )
    sums, gains = _unpacked(solution.x.round(DECIMALS) + 0.0)
    direct_sum, *unit_sums = map(tuple, sums.tolist())
    return Network(direct_sum, tuple(unit_sums), tuple(gains.tolist()))


@functools.cache
def without_site(data: Path, site: str) -> Network:
    """Return the network that the stations of all other sites give."""
    rows = longwave_records.rows(data)
    return fit(rows[rows["site"] != site])


def modelled(rows: pd.DataFrame, network: Network) -> np.ndarray:
    """Return the longwave [W m-2] at the sensors, by `highland` with some network."""
    return _with_weight(rows, cloud_weight.from_signs(longwave_records.signs_of(rows), network))


def _with_weight(rows: pd.DataFrame, weight: np.ndarray | float) -> np.ndarray:
    return ModelInputs.of(rows.assign(weight=weight)).modelled(longwave_schemes.resolve("highland"))


def _sample(rows: pd.DataFrame) -> _Sample:
    """Draw rows of each station. Neighbours together count for more than one station, but less than each apart."""
    shuffled = rows.sample(frac=1, random_state=SEED)
    drawn = shuffled.groupby("station").head(ROWS_PER_STATION)
    row_counts = drawn.groupby("station")["measured"].transform("size")
    neighbour_counts = drawn.groupby("site")["station"].transform("nunique")
    completeness = np.minimum(drawn["days"] / FULL_WEIGHT_DAYS, 1)
    importance = np.where(drawn["station"].isin(longwave_records.DRY_PLATEAU), DRY_PLATEAU_WEIGHT, 1)
    weights = (importance * np.sqrt(completeness / neighbour_counts) / row_counts).to_numpy()

    clear = _with_weight(drawn, 0.0)
    scaled_signs = cloud_weight.scaled(longwave_records.signs_of(drawn))
    return _Sample(
        inputs=np.column_stack([np.ones(len(drawn)), *scaled_signs]),
        cloud_effect=drawn["measured"].to_numpy() - clear,
        overcast_effect=_with_weight(drawn, 1.0) - clear,
        shares=weights / weights.sum(),
    )


def _unpacked(numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the direct sum and those of the units as (sum, SUM_LENGTH), and the units' gains."""
    return numbers[:-UNITS].reshape(1 + UNITS, SUM_LENGTH), numbers[-UNITS:]


def _cost(numbers: np.ndarray, sample: _Sample) -> tuple[float, np.ndarray]:
    """Return the mean squared error with its penalty, and the gradient of that."""
    sums, gains = _unpacked(numbers)
    summed = sample.inputs @ sums.T
    units = np.tanh(summed[:, 1:])
    weight = special.expit(summed[:, 0] + units @ gains)
    errors = weight * sample.overcast_effect - sample.cloud_effect

    by_log_odds = 2 * sample.shares * errors * sample.overcast_effect * weight * (1 - weight)
    by_unit_sum = by_log_odds[:, np.newaxis] * gains * (1 - units**2)
    gradient = np.r_[by_log_odds @ sample.inputs, (by_unit_sum.T @ sample.inputs).ravel(), by_log_odds @ units]

    penalised = numbers.copy()
    penalised[:-UNITS:SUM_LENGTH] = 0  # the constants are free
    cost = sample.shares @ errors**2 + PENALTY * penalised @ penalised
    return float(cost), gradient + 2 * PENALTY * penalised


def as_module(network: Network) -> str:
    """Return the text of kernels/physics/cloud_weight_fit.py."""
    lines = [
        '"""The numbers of `cloud_weight.FITTED`, as `python -m accuracy.longwave_fit` prints them."""',
        "",
        f"DIRECT_SUM = {network.direct_sum}",
        "UNIT_SUMS = (",
        *(f"    {unit_sum}," for unit_sum in network.unit_sums),
        ")",
        f"UNIT_GAINS = {network.unit_gains}",
    ]
    return "\n".join(lines)


def main(arguments: Sequence[str] | None = None) -> None:
    """Fit the network to all the stations, and print it."""
    parser = argparse.ArgumentParser(prog="python -m accuracy.longwave_fit", description="Fit the cloud weight.")
    parser.add_argument("folder", type=Path, metavar="FOLDER", help="the real files; see docs/accuracy.md")
    data = parser.parse_args(arguments).folder
    print(as_module(fit(longwave_records.rows(data))))


if __name__ == "__main__":
    main()
