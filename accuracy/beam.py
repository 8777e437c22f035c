"""The beam and the sunshine that the hourly product makes of a global flux, against the known ones."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import numpy as np
import pandas as pd

from accuracy import beam_fit, beam_sites, level_cell
from accuracy.beam_sites import PAYERNE, QIQIHAR, WELL_LIT_MU, Site
from accuracy.level_cell import FIRST_RELEASE
from accuracy.tables import Score, Table, score
from kernels.physics import logistic_beam

LOGISTIC = {"clear_sky": "dry_air", "beam": "logistic"}
HEADINGS = ["m", "hours", "Erbs", "`mueller`", "`logistic`", "RMSE over Erbs's"]


class Splits(NamedTuple):
    """The errors of the beam on the horizontal at a site [W m-2], with the sun above 10 degrees."""

    site: Site
    erbs: Score
    mueller: Score
    logistic: Score

    @property
    def ratio(self) -> float:
        """The RMSE of `logistic` over that of Erbs."""
        return self.logistic.rmse / self.erbs.rmse

    def row(self) -> list[str]:
        """Return the site's name and its cells under HEADINGS."""
        scores = [own.shown() for own in (self.erbs, self.mueller, self.logistic)]
        return [self.site.name, f"{self.site.height:.0f}", str(self.logistic.pairs), *scores, f"{self.ratio:.2f}"]


def _score_of(beam: pd.Series, site: Site) -> Score:
    is_scored = (site.mu > WELL_LIT_MU) & site.hours["total"].notna()
    return score(beam, site.hours["direct"].where(is_scored))


def splits_at(site: Site, scratch: Path) -> Splits:
    """Score the splits of a site's hourly flux."""
    mueller = level_cell.run(site, scratch, FIRST_RELEASE)["dsr_direct"]
    logistic = level_cell.run(site, scratch, LOGISTIC)["dsr_direct"]
    return Splits(site, _score_of(site.erbs(), site), _score_of(mueller, site), _score_of(logistic, site))


def left_out_in_turn(sites: Sequence[Site], scratch: Path) -> list[Splits]:
    """Score each site with coefficients that are fitted to the others. The runs are in this process."""
    rows = {site.name: beam_fit.rows_of(site) for site in sites}
    results = []
    for site in sites:
        fit = beam_fit.fitted([own for name, own in rows.items() if name != site.name])
        with mock.patch.multiple(logistic_beam, **fit._asdict()):
            results.append(splits_at(site, scratch))
    return results


def sunshine_days(site: Site, product: pd.DataFrame) -> pd.DataFrame:
    """Return the product's and the measured hours of sunshine, as `ours` and `measured`, on the whole days."""
    hours = pd.DataFrame({"ours": product["sunshine_duration"], "measured": site.hours["sunshine"]})
    return hours.resample("D").sum(min_count=24).dropna()


def _mean_row(results: Sequence[Splits]) -> list[str]:
    cells = []
    for split in ("erbs", "mueller", "logistic"):
        bias, rmse, _ = np.mean([getattr(result, split) for result in results], axis=0)
        cells.append(Score(bias, rmse, 0).shown())
    ratio = np.mean([result.ratio for result in results])
    return ["mean", "", "", *cells, f"{ratio:.2f}"]


def _three_hourly_table(sites: Sequence[Site], scratch: Path) -> Table:
    rows = []
    for site in sites:
        products = [level_cell.run(site, scratch, physics, step_hours=3) for physics in (FIRST_RELEASE, LOGISTIC)]
        rows.append([site.name, *(_score_of(product["dsr_direct"], site).shown() for product in products)])
    return Table("beam from three-hourly means", ["place", "`mueller`", "`logistic`"], rows)


def _sunshine_table(sites: Sequence[Site], scratch: Path) -> Table:
    rows = []
    for site in sites:
        products = [
            level_cell.run(site, scratch, FIRST_RELEASE),
            level_cell.run(site, scratch, LOGISTIC),
            level_cell.run(site, scratch, LOGISTIC, own_beam=True),
        ]
        all_days = [sunshine_days(site, product) for product in products]
        scores = [score(days["ours"], days["measured"]).shown(1) for days in all_days]
        measured = all_days[0]["measured"]
        rows.append([site.name, str(len(measured)), f"{measured.mean():.1f}", *scores])
    headings = ["station", "days", "measured mean", "`mueller`", "`logistic`", "from the measured hourly beam"]
    return Table("sunshine", headings, rows)


def tables(data: Path, scratch: Path) -> list[Table]:
    """Return the tables of the beam and of the sunshine."""
    of_the_fit = beam_sites.of_the_fit(data)
    others = beam_sites.outside_the_fit(data)
    cells = beam_sites.of_era5(data)
    left_out = left_out_in_turn(of_the_fit, scratch)
    long_records = [site for site in (*of_the_fit, *others, *cells) if len(site.hours) > 7 * 24]
    by_minute = [beam_sites.by_the_minute(data, "Payerne", PAYERNE), beam_sites.by_the_minute(data, "Qiqihar", QIQIHAR)]
    return [
        Table("beam left out", ["station", *HEADINGS], [*(result.row() for result in left_out), _mean_row(left_out)]),
        Table("beam elsewhere", ["station", *HEADINGS], [splits_at(site, scratch).row() for site in others]),
        Table("beam of ERA5", ["cell", *HEADINGS], [splits_at(site, scratch).row() for site in cells]),
        _three_hourly_table(long_records, scratch),
        _sunshine_table(by_minute, scratch),
    ]
