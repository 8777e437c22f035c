"""The tables of partial shade, against sums over every sub-cell."""

import numpy as np
import pytest

from kernels.loops import shadows, subgrid
from kernels.loops.tile import Ground, SubgridShade

FACTOR = 8
AZIMUTHS = 8


def random_sub_cells(seed, rows=3, columns=4):
    random = np.random.default_rng(seed)
    shape = (rows * FACTOR, columns * FACTOR)
    horizons = random.uniform(5, 40, (AZIMUTHS, *shape)).astype("f4")
    return horizons, random.normal(0.1, 0.4, shape), random.normal(-0.2, 0.4, shape)


def per_cell(values):
    rows, columns = values.shape
    return np.nanmean(values.reshape(rows // FACTOR, FACTOR, columns // FACTOR, FACTOR), axis=(1, 3))


def lighting(means, tables, azimuth, elevation):
    def packed(angles):
        return np.rint(100 * angles).astype("u2")

    slots = np.arange(AZIMUTHS, dtype="u8")
    shade = SubgridShade(slots, packed(tables.lowest_horizon), tables.incidence_terms, tables.sunlit_terms)
    ground = Ground(None, None, packed(tables.highest_horizon), None, None, shade)
    ones = np.ones(means.surface_ratio.shape)
    east = ones * np.cos(elevation) * np.sin(azimuth)
    north = ones * np.cos(elevation) * np.cos(azimuth)
    up = ones * np.sin(elevation)
    incidence = (up - means.rise_east * east - means.rise_north * north) / means.surface_ratio
    return shadows.lighting(ground, east, north, up, incidence)


@pytest.mark.parametrize("seed", range(4))
def test_the_tables_give_the_sum_over_the_sub_cells(seed):
    horizons, east, north = random_sub_cells(seed)
    east[:3, :5] = north[:3, :5] = horizons[:, :3, :5] = np.nan  # a void in one cell
    means, tables = subgrid.sum_up(horizons, east, north, FACTOR)
    azimuth = 2 * np.pi * seed / AZIMUTHS
    rise = east * np.sin(azimuth) + north * np.cos(azimuth)
    surface = per_cell(np.sqrt(1 + east**2 + north**2))

    share_errors, beam_errors = [], []
    for mu in np.linspace(0.01, 0.99, 99):
        elevation = np.arcsin(mu)
        is_in_view = np.where(np.isnan(rise), np.nan, np.radians(horizons[seed]) < elevation)
        beam = is_in_view * np.maximum(mu - rise * np.cos(elevation), 0)
        got = lighting(means, tables, azimuth, elevation)
        share_errors.append(got.sunlit - per_cell(is_in_view))
        beam_errors.append(got.incidence - per_cell(beam) / surface)

    # The steps of 64 sub-cells are 0.016 each, which a smooth curve cannot follow.
    assert np.sqrt(np.mean(np.square(share_errors))) < 0.02
    assert np.sqrt(np.mean(np.square(beam_errors))) < 0.01
    assert np.abs(np.mean(share_errors, axis=0)).max() < 0.005
    assert np.abs(np.mean(beam_errors, axis=0)).max() < 0.005
    for errors in (share_errors, beam_errors):  # below every horizon, and above them all
        np.testing.assert_allclose([errors[0], errors[-1]], 0, atol=1e-6)


def test_a_cell_does_not_depend_on_its_neighbours():
    horizons, east, north = random_sub_cells(9)
    means, tables = subgrid.sum_up(horizons, east, north, FACTOR)
    one = np.s_[..., FACTOR : 2 * FACTOR, 2 * FACTOR : 3 * FACTOR]
    own_means, own_tables = subgrid.sum_up(horizons[one], east[one], north[one], FACTOR)
    for whole, own in zip((*means, *tables), (*own_means, *own_tables), strict=True):
        np.testing.assert_array_equal(whole[..., 1:2, 2:3], own)


def test_a_cell_without_heights_is_unknown():
    horizons, east, north = random_sub_cells(1, rows=1, columns=2)
    east[:, :FACTOR] = north[:, :FACTOR] = horizons[..., :FACTOR] = np.nan
    means, tables = subgrid.sum_up(horizons, east, north, FACTOR)
    for values in (*means, *tables[:3]):
        assert np.isnan(values[..., 0]).all()
        assert np.isfinite(values[..., 1]).all()
