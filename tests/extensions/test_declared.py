"""A terrain layer, a flag and a product are each added by one declaration, and by a function or a module."""

import datetime as dt
import functools

import numpy as np
import pytest

from flows import api
from kernels.loops import flags
from kernels.loops.flags import FlagSet
from kernels.loops.variable import Variable
from pipeline.core.definitions.products import PRODUCTS, ProductKind
from pipeline.core.store import template
from pipeline.engine import survey
from pipeline.engine.product import ProductStage, counts
from pipeline.radiation import optional_flags
from pipeline.radiation.optional_flags import OptionalFlags
from pipeline.terrain.layers import LAYERS, TerrainLayer
from tests.cases import hills, hours, same_values, wfde5


def test_a_new_layer_is_stored_and_verified_and_makes_no_flux_stale(case, monkeypatch):
    def surface_ratio(relief):
        east, north = relief.rise
        return np.sqrt(1 + east**2 + north**2)

    case.dem(hills)
    case.run()
    variable = Variable("surface area over map area", "1", possible_range=(1, 100))
    monkeypatch.setitem(LAYERS, "surface_ratio", TerrainLayer(variable, surface_ratio))
    terrain = case.run(product="terrain")
    assert terrain.slope.max() > 20
    np.testing.assert_allclose(terrain.surface_ratio, 1 / np.cos(np.radians(terrain.slope)), rtol=1e-5)
    assert "hourly" not in case.computed
    assert api.verify(case.set()).complete


EXTRA = FlagSet("quality_extra")
HIGH_AT_DAWN = EXTRA.declare("high_at_dawn", bit=0)


def high_ground_in_the_first_hour(weather, ground):
    raised = np.zeros((weather.values.shape[1], *ground.status.shape), int)
    raised[0, ground.layers.height > 4300] = HIGH_AT_DAWN
    return raised


@pytest.mark.parametrize("products", [["hourly", "climatology"], ["climatology"]])
def test_a_new_flag_reaches_the_means_and_leaves_quality_unchanged(case, monkeypatch, products):
    first_day = dt.date(2021, 3, 1)
    case.dem(hills)
    case.forcing(wfde5(hours(-24, 72, day=first_day)))
    case.set(period={"start": first_day, "end": first_day + dt.timedelta(1)}, output={"products": products})
    names = [*products, "daily", "monthly"]
    case.run(product="terrain")
    before = {name: case.open(name) for name in names}

    option = OptionalFlags(EXTRA, lambda config: config.compute.workers == 2, high_ground_in_the_first_hour)
    monkeypatch.setattr(optional_flags, "OPTIONAL_FLAGS", [option])
    case.run(product="terrain")
    assert case.computed == {}

    is_high = case.run(product="terrain", compute={"workers": 2}).elevation.values > 4300
    assert 0 < is_high.mean() < 1
    for name in names:
        after = case.open(name)
        same_values(after.drop_vars("quality_extra"), before[name])
        assert after.quality_extra.attrs["flag_meanings"] == "high_at_dawn"
        np.testing.assert_array_equal(after.quality_extra.values.max(axis=0), is_high)
    exported = api.extract(case.set(), points=[(30.1, 90.1)], product="daily").table
    assert exported["quality_extra"].dtype.kind in "iu"


def test_two_flags_cannot_share_a_bit():
    with pytest.raises(ValueError, match="already has a flag"):
        _ = flags.OF_OVERPASSES | flags.OF_BUDGET


class DailyPeak(ProductStage):
    """The highest hour of each day."""

    title = "Daily peaks"
    interval = "day"
    bytes_per_cell_day = 2.0

    def arrays(self, dims):
        arrays = {name: template.variable_array(self.layout.request.table[name], dims) for name in ("dsr", "dlr")}
        return arrays | {"quality": template.flag_array(flags.QUALITY, dims)}

    def work(self, block, tile):
        (hourly,) = self.sources
        return functools.partial(daily_peaks, hourly.readable, hourly.place(block), tile)


def daily_peaks(store, steps, tile):
    layers = {}
    for name in ("dsr", "dlr", "quality"):
        by_day = store.read(name, steps, *tile.slices).reshape(-1, 24, *tile.shape)
        layers[name] = by_day.max(axis=1)
    return layers, counts(layers["quality"])


def peak_stages(products):
    context = products.context
    (hourly,) = products.stages_of("hourly")
    store = context.store("peak")
    request = hourly.layout.request._replace(name="peak", stores=[store], scale="daily", roles_for=None)
    return [DailyPeak(survey.lay_out(context, request), store, None, hourly)]


def test_a_new_product_is_one_module_and_one_entry(case, monkeypatch):
    monkeypatch.setitem(PRODUCTS, "peak", ProductKind({}, "tests.extensions.test_declared:peak_stages"))
    peak = case.run(product="peak", output={"products": ["peak"]})
    np.testing.assert_array_equal(peak.dsr[0], case.open().dsr.max("time"))
    assert peak.dsr.min() > 500
    assert api.status(case.set()).complete
    assert api.verify(case.set()).complete
    assert api.extract(case.set(), points=[(30.1, 90.1)], product="peak").table["dsr"].item() > 500
