"""The passes that choose the hour's albedos, and keep snow-covered terrain from emitting above the melting point."""

from kernels.loops.hourly.strip import Strip, cell_count
from kernels.numerics.arrays import FloatOrArray
from kernels.numerics.fastmath import missing_with, where
from kernels.numerics.jit import formula, step
from kernels.physics import snow


@step
def choose_albedo(strip: Strip) -> None:
    """Write `albedo`, with which the terrain reflects, and `wide_albedo`, with which light bounces off the sky.

    The first is the cell's own and the second its forcing cell's. Where one of them is NaN, the other stands in.
    """
    for i in range(cell_count(strip)):
        own = strip.own_albedo[i]
        of_forcing_cell = strip.forcing_cell_albedo[i]
        strip.albedo[i] = where(own >= 0.0, own, of_forcing_cell) + missing_with(strip.height[i])
        strip.wide_albedo[i] = where(of_forcing_cell >= 0.0, of_forcing_cell, own)


@formula
def emission_deficit(strip: Strip, i: int) -> FloatOrArray:
    """Return what the snow on the terrain around a cell cannot emit [W m-2]."""
    observed = strip.snow_share[i]  # NaN, which fails the test, if only the albedo tells of snow
    share = where(observed >= 0.0, observed, snow.share_from_albedo(strip.albedo[i]))
    return snow.emission_deficit(strip.temperature[i], share)
