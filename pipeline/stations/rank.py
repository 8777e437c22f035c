"""Scores every longwave model and pairing against stations, as Long et al. (2021) do in their Tables 4 and 6."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from kernels.numerics.arrays import BoolArray
from kernels.physics import longwave
from kernels.physics.longwave_models import Air, Clouds
from pipeline.core.base import scores
from pipeline.core.base.errors import InputError
from pipeline.core.definitions import longwave_schemes
from pipeline.stations import screen
from pipeline.stations.observations import Observations

KINDS = ("clear", "cloudy", "night")  # the kinds of rows that are scored apart; the first two are by day


class Trial(NamedTuple):
    """A pairing on one kind of rows. The fields are named as the columns of `Ranking.table`."""

    rows: str  # one of KINDS
    # Each model is named as "model", or as "model:set" with one of its sets of coefficients.
    clear: str
    cloudy: str


class Ranking:
    """The scores of every trial.

    records : the stations
    table : a row for each trial at each station and at the station "(mean)", with the best first within each
    pooled_sums : for each trial, the `scores.sums` of all the stations' rows together
    """

    def __init__(self, records: list[Observations]) -> None:
        """Score the stations. Raises InputError if no row has all that it takes."""
        self.records = records
        self.pooled_sums: dict[Trial, np.ndarray] = {}
        rows = []
        for observations in records:
            for trial, sums in _sums_by_trial(observations):
                labels = trial._asdict() | {"station": observations.name}
                rows.append(labels | scores.from_sums(sums))
                self.pooled_sums[trial] = self.pooled_sums.get(trial, 0.0) + sums

        table = scores.with_means(pd.DataFrame(rows), list(Trial._fields))
        if table.empty:
            raise InputError(
                f"{records[0].record.origin}: no row has longwave, temperature, humidity and sunlight. "
                "Check the record with `tprad station check`."
            )
        self.table = table.sort_values(["rows", "station", "rmse"], ignore_index=True)

    def best(self, kind: str, count: int) -> pd.DataFrame:
        """Return the `count` pairings with the lowest mean RMSE over the stations, on one of the KINDS of rows."""
        is_of_kind = self.table["rows"] == kind
        is_mean = self.table["station"] == "(mean)"
        means = self.table[is_of_kind & is_mean]
        return means.drop(columns=["rows", "station", "mean_reference"]).head(count)

    def best_of_each_kind(self, count: int) -> pd.DataFrame:
        """Return `best` for all the KINDS in one table, whose column `rows` names the kind."""
        return pd.concat(self.best(kind, count).assign(rows=kind) for kind in KINDS)


def _sums_by_trial(observations: Observations) -> Iterator[tuple[Trial, np.ndarray]]:
    """Yield every trial at one station, with its `scores.sums`.

    All the models are scored on the same rows, except that the cloud-base form needs a ceilometer.
    """
    fraction = observations.clouds.fraction
    is_usable = np.isfinite(observations.measured + observations.air.vapour + fraction)
    is_clear = screen.clear_rows(observations)
    is_cloudy = observations.is_lit & ~is_clear & (fraction >= longwave.CLEAR_BELOW)

    cloudy_models = longwave_schemes.names("cloudy")
    if "cloud_base" not in observations.record.data:
        cloudy_models.remove("cloud_base")

    yield from _sums_on_rows(observations, "clear", is_clear & is_usable, ["none"])
    yield from _sums_on_rows(observations, "cloudy", is_cloudy & is_usable, cloudy_models)
    yield from _sums_on_rows(observations, "night", observations.is_night & is_usable, cloudy_models)


def _sums_on_rows(
    observations: Observations, kind: str, is_scored: BoolArray, cloudy_models: list[str]
) -> Iterator[tuple[Trial, np.ndarray]]:
    """Yield the trial of every clear model with each of `cloudy_models` on some rows, with its `scores.sums`."""
    air = Air._make(np.asarray(field)[is_scored] for field in observations.air)
    clouds = Clouds._make(np.asarray(field)[is_scored] for field in observations.clouds)
    measured = observations.measured[is_scored]
    black_body = observations.black_body[is_scored]
    sky_view = observations.sky_view
    # This term of `longwave.with_terrain` is the same for hundreds of pairings, so it is computed once.
    from_terrain = (1 - sky_view) * black_body

    for clear_model in longwave_schemes.names("clear"):
        clear = longwave_schemes.resolve(clear=clear_model).clear_sky(air)
        for cloudy_model in cloudy_models:
            scheme = longwave_schemes.resolve(cloudy=cloudy_model)
            open_sky = scheme.all_sky(clear, black_body, clouds)
            at_sensor = sky_view * open_sky + from_terrain
            yield Trial(kind, clear_model, cloudy_model), scores.sums(at_sensor, measured)
