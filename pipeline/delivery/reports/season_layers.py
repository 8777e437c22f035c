"""Reads the maps of the four seasons, from a climatology or from monthly means."""

import numpy as np

from pipeline.core.base.errors import InputError
from pipeline.core.base.intervals import PERIODS, SEASONS
from pipeline.delivery.reader import ProductReader
from pipeline.delivery.reports import map_layers, season_years, wording
from pipeline.delivery.reports.map_layers import MapContent
from pipeline.delivery.selection import Selection


def seasons(store: ProductReader, name: str, time: str | None, end: str | None = None) -> MapContent:
    """Return a map for each season that has values, from a climatology or from the months within a period.

    Raises InputError if no season has a value.
    """
    layers = {}
    when = time or ""
    if store.dims(name)[0] == "period":
        if time:
            raise InputError(
                f"{store.path} holds the seasons of its whole period, not those of {time}. "
                "Leave out --time, or choose the monthly product with --product."
            )
        months = season_years.of_climatology(store)
        for season in SEASONS:
            layers[season] = map_layers.mean(store, name, np.array([map_layers.step_of_period(store, season)]))
    elif store.path.stem.endswith(("monthly", "budget")):
        selection = Selection(store, [name], time, end or time, allow_unfinished=True)
        selection.keep_whole_steps()
        steps = np.arange(selection.steps.start, selection.steps.stop)
        months = season_years.of_steps(store, steps)
        layers = _whole_seasons(store, name, steps, months % season_years.MONTHS_IN_A_YEAR)
        if end or selection.notes:  # `time` alone does not say what the steps are
            when = wording.dates(store, steps[0], steps[-1])
        if store.is_deviation(name):
            when = f"{when} {map_layers.PLAIN_MEAN}".strip()

    layers = {season: values for season, values in layers.items() if np.isfinite(values).any()}
    if not layers:
        raise InputError(
            f"{store.path} has no whole season. Choose the climatology or the monthly product with --product, or add "
            '"climatology" to output.products, for a period that holds one.'
        )
    titles = {season: f"{season}\n{season_years.in_words(months, season)}" for season in layers}
    lacking = [season for season in SEASONS if season not in layers]
    remarks = (f"no whole {' or '.join(lacking)}",) if lacking else ()
    return MapContent(layers, when, titles, remarks)


def _whole_seasons(store: ProductReader, name: str, steps: np.ndarray, months: np.ndarray) -> dict[str, np.ndarray]:
    """Return the mean of each season whose months are all among some monthly steps.

    `months` has each step's calendar month, from 0 for January. One counts once, by its length, however many
    years have it.
    """
    year_counts = np.bincount(months)
    weights = store.times.lengths[steps] / year_counts[months]
    layers = {}
    for season in SEASONS:
        if set(months).issuperset(PERIODS[season]):
            in_season = np.isin(months, PERIODS[season])
            layers[season] = map_layers.mean(store, name, steps[in_season], weights[in_season])
    return layers
