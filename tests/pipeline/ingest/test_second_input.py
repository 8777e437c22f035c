"""Each gridded input is ingested into stores of its own."""

from dataclasses import replace

import numpy as np

from pipeline.core.settings.inputs import GriddedInput
from pipeline.engine.stage import TIMELESS
from pipeline.ingest.gridded import Ingest
from pipeline.sources.gridded import catalogue
from tests.cases import wfde5


def ingest_of_second_input(case):
    """Return the plan, and an ingest stage for the files under second/."""
    plan = case.plan()
    context, hourly = plan.context, plan.products[1]
    layout = hourly.layout
    source = GriddedInput("second", context.config.forcing.model_copy(update={"path": ["second"]}))
    surveyed, _ = catalogue.survey(
        context.config, layout.forcing_roles, context.mask, layout.span, context.manifest, source
    )
    return plan, Ingest(replace(layout, forcing=surveyed), surveyed, plan.terrain.elevation, hourly.optics)


def fill(stage, blocks):
    stage.open()
    for block in blocks:
        for tile in stage.tiles:
            stage.store.write(stage.unit(block, tile), *stage.work(block, tile)())


def test_the_same_files_give_the_same_weather_and_a_revision_leaves_the_forcing_done(case):
    (case.folder / "second").mkdir()
    wfde5().to_netcdf(case.folder / "second" / "forcing.nc")
    case.run()
    plan, second = ingest_of_second_input(case)
    blocks = plan.products[1].blocks
    fill(second.sources[0], [TIMELESS])
    fill(second, blocks)

    first = plan.products[1].hours.ingest
    assert second.store.path != first.store.path
    assert second.sources[0].store.path != first.sources[0].store.path
    for name in ("weather", "status"):
        np.testing.assert_array_equal(second.store.group()[name][...], first.store.group()[name][...])

    wfde5(Tair=(275, "K")).to_netcdf(case.folder / "second" / "forcing.nc")
    plan, second = ingest_of_second_input(case)
    assert len(second.backlog(blocks)) == 1
    assert len(plan.products[1].hours.ingest.backlog(blocks)) == 0
    assert plan.complete
