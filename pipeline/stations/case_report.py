"""The report of the four cases of Li et al. (2023)."""

import pandas as pd
from matplotlib.figure import Figure

from pipeline.delivery.reports import charts
from pipeline.delivery.reports.page import PageSection
from pipeline.stations import case_scores
from pipeline.stations.case_scores import CASES, FULL_MODEL, Case, OverTheDomain


def sections(domain: OverTheDomain, pairs: pd.DataFrame | None) -> list[PageSection]:
    """Return the scores against the stations, if there are pairs with any, and those against the full model."""
    _, without_scattering, without_terrain, _ = CASES
    over_domain = PageSection(
        "Against case 4, over the domain",
        "The flux is dsr, on each cell's slope, and every cell counts alike. The maps are means of all overpasses.",
        domain.table,
        [_maps(domain, without_terrain, "terrain"), _maps(domain, without_scattering, "multiple scattering")],
    )
    if pairs is None:
        return [over_domain]
    return [
        PageSection(
            "Against the stations",
            "The flux is dsr_level, which a levelled sensor sees. A station's value is its mean over the half hour "
            "around an overpass.",
            case_scores.against_stations(pairs),
            [_scatter(pairs)],
        ),
        PageSection("By station", table=case_scores.by_station(pairs)),
        over_domain,
    ]


def _maps(domain: OverTheDomain, case: Case, left_out: str) -> Figure:
    """Return maps of the full model, of a case that leaves one thing out, and of their difference."""
    full_model = domain.mean_map(FULL_MODEL)
    simpler = domain.mean_map(case)
    layers = {
        f"case {FULL_MODEL.number}": full_model,
        f"case {case.number}: {left_out} off": simpler,
        f"case {case.number} minus case {FULL_MODEL.number}": simpler - full_model,
    }
    west, south, east, north = domain.grid.bounds
    return charts.fields(layers, (west, east, south, north))


def _scatter(pairs: pd.DataFrame) -> Figure:
    """Return each case's instants against the measurements."""
    instants = pairs[pairs["scale"] == case_scores.SCALES[0]]
    panels = {}
    for number, own in instants.groupby("case"):
        panels[f"case {number}"] = (own["measured"].to_numpy(), own["product"].to_numpy())
    return charts.scatter(panels, "measured", "estimated")
