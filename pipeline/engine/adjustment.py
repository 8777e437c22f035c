"""Reads the fit that `physics.adjustment` names, and says where it may not suit a run."""

import numpy as np

from kernels.physics.adjustment import KM_PER_DEGREE
from pipeline.core.base.spelling import shortened
from pipeline.core.definitions import adjustment
from pipeline.core.definitions.adjustment import Fit
from pipeline.core.settings import Config
from pipeline.engine import store_settings
from pipeline.engine.store_settings import Settings

# The beginnings of the keys that shape only the longwave
LONGWAVE_KEYS = ("physics.longwave", "physics.night_cloud", "physics.terrain_emission")


def configured(config: Config) -> Fit | None:
    """Return the configuration's fit, or None if it names none."""
    if not config.physics.adjustment:
        return None
    return adjustment.load(config.locate(config.physics.adjustment))


def doubts_about_fit(config: Config, fit: Fit, settings: Settings) -> list[str]:
    """Return the doubts about a fit for a store with some settings."""
    file = config.physics.adjustment
    if adjustment.SETTING not in settings:
        return [f"{file} corrects the hours and what is made of them, but no overpass or extrapolated product."]
    correcting = [quantity for quantity, fitted in fit.by_quantity.items() if fitted.corrects]
    if not correcting:
        return [f"{file} changes no flux, since `tprad adjust` declined all its corrections."]
    if not _reaches_domain(config, fit):
        return [f"{file} changes no flux, since its stations are too far from this domain."]
    differences = _differences(fit, settings, has_longwave="dlr" in correcting)
    if differences:
        return [
            f"{file} was learnt from an output with other inputs or methods: {'; '.join(differences)}. It is applied "
            "as it is, but this output's errors may differ. Learn it again from this output with `tprad adjust`."
        ]
    return []


def _differences(fit: Fit, settings: Settings, has_longwave: bool) -> list[str]:
    """Return a clause for each setting that differs between the output behind a fit and this one."""
    science = adjustment.science_of(settings)
    clauses = []
    for key in store_settings.changed_keys(fit.learnt_from, science):
        if has_longwave or not key.startswith(LONGWAVE_KEYS):
            there = shortened(str(store_settings.shown(fit.learnt_from, key)))
            here = shortened(str(store_settings.shown(science, key)))
            clauses.append(f"{key} was {there} there and is {here} here")
    return clauses


def _reaches_domain(config: Config, fit: Fit) -> bool:
    """Say whether the domain's box is within the reach of any station."""
    west, south, east, north = config.domain.bounds
    for fitted in fit.by_quantity.values():
        for station in fitted.stations:
            degrees_from_middle = abs((station.lon - (west + east) / 2 + 180) % 360 - 180)
            degrees_across = max(degrees_from_middle - (east - west) / 2, 0) * np.cos(np.radians(station.lat))
            degrees_along = max(south - station.lat, station.lat - north, 0)
            if np.hypot(degrees_across, degrees_along) * KM_PER_DEGREE < fitted.reach_km:
                return True
    return False
