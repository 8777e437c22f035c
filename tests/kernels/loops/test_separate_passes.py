"""The methods' passes are closures of one body, and numba's disk cache knows them only by their names."""

import pytest

from kernels.loops.hourly import longwave_pass, shortwave_pass
from kernels.numerics.jit import cached_on_disk


@pytest.mark.parametrize(
    "passes",
    [
        longwave_pass.CLEAR_PASSES,
        longwave_pass.CLOUDY_PASSES,
        shortwave_pass.SPLIT_PASSES,
        shortwave_pass.SURFACE_PASSES,
    ],
)
def test_passes_with_different_formulas_are_cached_under_different_names(passes):
    formulas = {step.__closure__[0].cell_contents for step in passes.values()}
    names = {cached_on_disk(step).py_func.__qualname__ for step in passes.values()}
    assert len(names) == len(formulas) > 1
