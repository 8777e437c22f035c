"""The cloud scheme against a discrete-ordinate solver and against FARMS. It reads no files."""

import warnings
from pathlib import Path

import numpy as np

from accuracy.tables import Table, score
from kernels.physics.clear_skies import CLEAR_SKIES
from tests.kernels.physics.test_cloud_scheme import less_disort, less_farms

# For each peer: what gives the differences from it, and their decimals.
PEERS = {
    "PythonicDISORT, 16 streams: cloudy over clear flux, black ground": (less_disort, 3),
    "REST2 with FARMS: W m-2 at albedo 0.2, optical depth up to 160": (less_farms, 0),
}


def _shown(differences: np.ndarray, decimals: int) -> str:
    return f"{score(differences, 0).shown(decimals)} / {np.abs(differences).max():.{decimals}f}"


def tables(data: Path, scratch: Path) -> list[Table]:
    """Return one table, with a row for each peer and clear sky."""
    rows = []
    for peer, (less_peer, decimals) in PEERS.items():
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # the solver warns of forward peaks
            under_water = less_peer(False, CLEAR_SKIES)
            under_ice = less_peer(True, CLEAR_SKIES)
        for method, water, ice in zip(CLEAR_SKIES, under_water, under_ice, strict=True):
            rows.append([peer, f"`{method}`", _shown(water, decimals), _shown(ice, decimals)])
    return [Table("cloud scheme", ["against", "clear sky", "water", "ice"], rows)]
