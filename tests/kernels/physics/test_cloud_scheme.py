"""The fitted cloud scheme over its whole range, against a discrete-ordinate solver and against FARMS."""

import itertools

import numpy as np
import pytest
from farms.farms import farms
from PythonicDISORT import pydisort
from rest2.rest2 import rest2, rest2_tuuclr

from kernels.loops.instant import ShortwaveOptions, all_sky
from tests.kernels.physics.test_shortwave import case_p

MU = [0.1, 0.25, 0.5, 0.75, 1.0]
PATH = [1, 4, 15, 60, 250, 1000]
RADIUS = {False: [5, 12, 30], True: [15, 30, 60]}
SHARE, WAVELENGTH = [0.458, 0.320, 0.183, 0.038], [0.47, 0.9, 1.6, 2.9]  # of sunlight; um
# Absorption by water vapour [cm-1] and the share of sunlight that meets it: the classic eight terms.
VAPOUR = [4e-5, 0.002, 0.035, 0.377, 1.95, 9.40, 44.6, 190]
VAPOUR_SHARE = [0.6470, 0.0698, 0.1443, 0.0584, 0.0335, 0.0225, 0.0158, 0.0087]
RAYLEIGH = np.array([0.11, 0.008, 0.0008, 1e-4])  # optical depth above 600 hPa
# Per band: depth = path (A + B / r), co-albedo = C + D r, asymmetry = E + F r.
SLINGO = [
    (2.817e-2, 1.305, -5.62e-8, 1.63e-7, 0.829, 2.482e-3),
    (2.682e-2, 1.346, -6.94e-6, 2.35e-5, 0.794, 4.226e-3),
    (2.264e-2, 1.454, 4.64e-4, 1.24e-3, 0.754, 6.560e-3),
    (1.281e-2, 1.641, 0.201, 7.56e-3, 0.826, 4.353e-3),
]
EBERT_CURRY = [  # with the extinction that goes with MODIS's radius
    (0, 1.64, 1.00e-5, 0, 0.7661, 5.851e-4),
    (0, 1.64, 1.10e-4, 1.405e-5, 0.7730, 5.665e-4),
    (0, 1.64, 1.861e-2, 8.328e-4, 0.794, 7.267e-4),
    (0, 1.64, 0.46658, 2.05e-5, 0.9595, 1.076e-4),
]
STREAMS = 16


def solved(mu, path, radius, ice):
    """Transmittance over black ground of air, a cloud, and more air with the aerosol; 600 hPa and 0.5 cm of water."""
    air_above, water_above = (0.52, 0.08) if ice else (0.78, 0.37)  # for a cloud 5 or 2 km up
    total, order = 0, np.arange(STREAMS + 1)
    molecules = np.select([order == 0, order == 2], [1, 0.1])
    # Both the cloud and the vapour absorb more towards the infrared, so their intervals are paired in order.
    edges = np.union1d([0], np.r_[np.cumsum(SHARE), np.cumsum(VAPOUR_SHARE)].round(4))
    for low, high in itertools.pairwise(edges[edges <= 0.999]):
        band, term = (np.searchsorted(np.cumsum(shares), (low + high) / 2) for shares in (SHARE, VAPOUR_SHARE))
        a, b, c, d, e, f = (EBERT_CURRY if ice else SLINGO)[band]
        air, vapour, aerosol = RAYLEIGH[band], 0.5 * VAPOUR[term], 0.1 * (WAVELENGTH[band] / 0.55) ** -1.3
        cloud, below = max(path * (a + b / radius), 1e-9), (1 - air_above) * air
        depth = np.array([air_above * air + water_above * vapour, cloud, below + (1 - water_above) * vapour + aerosol])
        scattering = np.array([air_above * air, cloud * (1 - c - d * radius), below + 0.9 * aerosol])
        hazy = (below * molecules + 0.9 * aerosol * 0.7**order) / scattering[2]
        phase = np.stack([molecules, (e + f * radius) ** order, hazy / hazy[0]])
        layers = depth.cumsum(), np.minimum(scattering / depth, 1 - 1e-6)
        down = pydisort(*layers, STREAMS, phase, mu, 1.0, 0.0, only_flux=True, f_arr=phase[:, -1])[2]
        total += (high - low) * sum(down(layers[0][-1])) / mu
    return total


def flat(scene, method):
    return all_sky(scene, options=ShortwaveOptions(clear_sky=method)).flat


def cases(ice):
    return np.array(list(itertools.product(MU, PATH, RADIUS[ice])), float).T


def less_disort(ice, methods):
    """Return, for each clear sky, the ratio of cloudy to clear flux less the solver's."""
    mu, path, radius = cases(ice)
    clear = {m: solved(m, 0, 10, ice) for m in MU}
    theirs = [solved(m, p, r, ice) / clear[m] for m, p, r in zip(mu, path, radius, strict=True)]
    scene = case_p(mu=mu, water_path=path, radius=radius, ice=ice, albedo=0.0)
    return [flat(scene, method) / flat(scene._replace(water_path=0.0), method) - theirs for method in methods]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("ice", [False, True])
def test_against_disort(ice):
    (error,) = less_disort(ice, ["li2023"])  # the solver's cloud is uniform, as that method's is
    rms = np.sqrt(np.mean(error**2))
    assert rms < 0.03
    assert abs(error).max() < 0.08


def less_farms(ice, methods):
    """Return, for each clear sky, the flux less that of FARMS [W m-2]."""
    mu, path, radius = (values[:, None] for values in cases(ice))
    depth = (1.66 if ice else 1.60) * path / radius
    mu, path, radius, depth = (values[depth <= 160][:, None] for values in (mu, path, radius, depth))
    zenith, one = np.degrees(np.arccos(mu)), np.ones_like(mu)
    p, albedo, ssa, alpha, ozone, w = (value * one for value in (600, 0.2, 0.9, 1.3, 0.28, 0.5))
    with np.errstate():  # FARMS changes NumPy's error state
        air = rest2(p, albedo, ssa, 0.7 * one, zenith, one, alpha, 0.1 * 0.55**1.3 * one, ozone, w)
        diffuse = rest2_tuuclr(p, albedo, ssa, one, alpha, ozone, w)
        kind = np.full(mu.shape, 7 if ice else 3)
        theirs = farms(depth, kind, radius, zenith, one, diffuse, air.Ruuclr, air.Tddclr, air.Tduclr, albedo)[0]
    return [flat(case_p(mu=mu, water_path=path, radius=radius, ice=ice), method) - theirs for method in methods]


@pytest.mark.parametrize(("ice", "spread"), [(False, 45), (True, 60)])
def test_against_farms(ice, spread):
    for error in less_farms(ice, ["li2023", "dry_air"]):
        assert np.sqrt(np.mean(error**2)) < spread
